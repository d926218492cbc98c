"""`Auction`: one problem, cleared for any bids, and the profit that each generator then expects."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import block_diag, coo_array, csr_array, vstack

from ..clearing.engine import Engine, Outcome
from ..clearing.penalties import rests_on_penalty
from ..formulation.case import Case
from ..formulation.energy import carbon_cost
from ..market import Market
from ..offer_formats import offer_pieces
from ..source_days import period_hours
from .active_sets import ActiveSets
from .costs import CostCurves
from .players import Players
from .ties import TieBreak

_MOST_DENSE = 2_000_000


@dataclass(frozen=True)
class Settlement:
    """The last axis of each array runs over `Auction.generators`."""

    energy_price: np.ndarray
    generation_mw: np.ndarray
    reserve_mw: np.ndarray
    profit: np.ndarray


class Auction:
    """Bids are a flat array: the energy and the reserve coefficient of each player in turn.

    `generators` has an entry for each offer in each period, and `lines` one for each kind of
    reserve that such an entry offers. A clearing's *readings* are the cleared part of each
    generator's output, each line's reserve, and then the price of each.
    """

    def __init__(self, problem: Market, players: Players, call_probability: float) -> None:
        self.engine = engine = Engine(problem, offer_pieces(problem, "step"))
        self.call_probability = call_probability
        self.generators = [(case, offer) for case in engine.cases for offer in case.offers]
        owner = {offer: n for n, offers in enumerate(players.values()) for offer in offers}
        self.player = np.array([owner.get(offer, -1) for _, offer in self.generators], dtype=int)
        self.period_hours = period_hours(problem)
        self.hours = np.array([self.period_hours[case.number] for case, _ in self.generators])
        records = [(case, case.offers[offer]) for case, offer in self.generators]
        self.offset_mw = np.array([offer["offset_mw"] for _, offer in records])
        self.fixed_cost = np.array(
            [o["fixed_cost"] + o["offset_mw"] * carbon_cost(case, o) for case, o in records]
        )
        self.lines = self._reserve_lines()
        self._sellers = np.r_[self.player, self.player[[own for own, _, _ in self.lines]]]
        self.reader = self._reader()
        self._arrange_costs(len(players))
        self._ties = TieBreak(engine)

        program = engine.program
        is_plain = not any(choice.decisive for choice in program.choices)
        is_plain &= not problem["cases"]["shortfall_transfer"].any()
        self.is_small = is_plain and program.rows.size * program.columns.size <= _MOST_DENSE
        self.has_flat_bids = bool((program.slope[self.scaled.nonzero()[1]] == 0).any())
        self._sets = None
        if self.is_small:
            loaded = engine.with_loads([case.demand for case in engine.cases], program)
            self._sets = ActiveSets(loaded, self.scaled.toarray(), self.reader.toarray())

    def clear(self, bids: np.ndarray) -> Outcome:
        """Clear on the engine."""
        program, k = self.engine.program, 1 + (bids - 1) @ self.scaled
        offered = replace(program, price=k * program.price, slope=k * program.slope)
        return self._ties.applied(self.engine.clear(program=offered))

    def read(self, outcome: Outcome) -> np.ndarray:
        return self.reader @ np.r_[outcome.solution.x, outcome.solution.duals]

    def pays_a_penalty(self, outcome: Outcome) -> bool:
        """Whether a price that some player is paid rests on a violation."""
        parts = self.reader @ np.r_[np.zeros_like(outcome.solution.x), outcome.penalty_duals]
        return bool((rests_on_penalty(parts[len(self._sellers) :]) & (self._sellers >= 0)).any())

    def readings(self, bids: np.ndarray) -> np.ndarray:
        """One row for each row of `bids`."""
        if self._sets:
            return self._sets.clear(bids, lambda own: self.clear(own).solution)
        return np.array([self.read(self.clear(own)) for own in bids])

    def settle(self, readings: np.ndarray) -> Settlement:
        """Equation 7 of Zhu et al., where reserve R is called with probability τ:

        profit = λe·P + λr·R + τ·λe·R − τ·C(P + R) − (1 − τ)·C(P)

        One capacity backs every class of up reserve, so the largest of them is what is called.
        """
        count, tau = len(self.generators), self.call_probability
        half = count + len(self.lines)
        cleared, reserve = readings[..., :count], readings[..., count:half]
        energy_price, reserve_price = (
            readings[..., half : half + count],
            readings[..., half + count :],
        )
        called = (reserve[..., self._callable] * self._is_callable).max(axis=-1, initial=0.0)
        cost = tau * self.costs.total(cleared + called) + (1 - tau) * self.costs.total(cleared)
        output = self.offset_mw + cleared
        income = energy_price * (output + tau * called) + (reserve * reserve_price) @ self._line_of
        profit = self.hours * (income - cost - self.fixed_cost)
        return Settlement(energy_price, output, reserve @ self._line_of, profit)

    def _reserve_lines(self) -> dict[tuple[int, str, bool], list[int]]:
        """The variables of each generator, class, and whether a call raises its output."""
        number = {generator: n for n, generator in enumerate(self.generators)}
        lines: dict[tuple[int, str, bool], list[int]] = {}
        for case in self.engine.cases:
            down = case.market["reserve_requirements"].filter(direction="down")["reserve_class"]
            reserve = case.var["reserve"]
            for (offer, name, kind, _), at in zip(reserve, reserve.at.tolist(), strict=True):
                is_called = kind != "interruptible" and name not in down
                if case.offer_island(offer) is not None:
                    lines.setdefault((number[case, offer], name, is_called), []).append(at)
        owners = np.array([generator for generator, _, _ in lines], dtype=int)
        self._line_of = (owners[:, None] == np.arange(len(self.generators))).astype(float)
        calls = self._line_of.T * [is_called for _, _, is_called in lines]
        self._callable = np.argsort(-calls, axis=1)[:, : int(calls.sum(axis=1).max(initial=0))]
        self._is_callable = np.take_along_axis(calls, self._callable, axis=1)
        return lines

    def _reader(self) -> csr_array:
        """From the columns' values, followed by the duals, to the readings."""
        program = self.engine.program
        sums = [[(case.var["output"].positions([o])[0], 1.0)] for case, o in self.generators]
        sums += [[(at, 1.0) for at in own] for own in self.lines.values()]
        prices = [_energy_price(case, offer) for case, offer in self.generators]
        for generator, reserve_class, _ in self.lines:
            case, offer = self.generators[generator]
            pool = list(case.var["island_reserve"]).index((case.offer_island(offer), reserve_class))
            prices.append([(case.row["island_reserve"][pool], 1 / case.weight)])
        quantities = _sparse(sums, program.variables.size) @ program.composition
        return csr_array(block_diag([quantities, _sparse(prices, program.rows.size)]))

    def _arrange_costs(self, players: int) -> None:
        """Set `costs`, and `scaled`: for each coefficient, the columns that it multiplies."""
        program, count = self.engine.program, len(self.generators)
        columns = csr_array(self.reader[: count + len(self.lines), : len(program.price)])
        own = np.split(columns.indices, columns.indptr[1:-1])
        self.costs = CostCurves(
            [
                (
                    program.upper[at],
                    program.price[at] / case.weight,
                    program.slope[at] / case.weight,
                )
                for (case, _), at in zip(self.generators, own, strict=False)
            ]
        )
        slots = 2 * self._sellers + (np.arange(len(self._sellers)) >= count)
        by_slot = [columns[np.flatnonzero(slots == n)].sum(axis=0) for n in range(2 * players)]
        has_price = (program.price != 0) | (program.slope != 0)
        self.scaled = csr_array(vstack([csr_array((row * has_price)[None]) for row in by_slot]))


def _energy_price(case: Case, offer: str) -> list[tuple[int, float]]:
    buses = case.node_buses.get(case.offers[offer]["node"], ())
    return [(case.row["balance"][bus], share / case.weight) for bus, share in buses]


def _sparse(rows: list[list[tuple[int, float]]], width: int) -> csr_array:
    entries = np.array([(n, at, weight) for n, row in enumerate(rows) for at, weight in row])
    places = entries.reshape(-1, 3)[:, :2].T.astype(int)
    return csr_array(coo_array((entries.reshape(-1, 3)[:, 2], places), shape=(len(rows), width)))
