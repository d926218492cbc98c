"""A battery added to a market, and its schedule over a day whose periods clear one by one."""

from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, NamedTuple, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from .errors import ClearingError, InputError
from .market import Market, with_rows
from .offer_formats import offer_pieces
from .perturbations.fields import Name, Number, Positive, Timed
from .source_days import period_hours, source_days
from .tables.spec import CASE_KEY

STEPS = 10
"""The battery's power is tried in this many steps each way."""

# Of two schedules that save as much, the one that moves less energy wins.
_WEAR_PER_MWH = 1e-4


class Probe(NamedTuple):
    """One case, in which to find the price at a node with each of these MW of load added."""

    case: Market
    node: str
    added_mw: np.ndarray


Spread = Callable[[Callable[[Probe], np.ndarray], Sequence[Probe]], Iterable[np.ndarray]]
"""Works as `map` does, perhaps in other processes."""


class Battery(Timed):
    """It ends each day with at least the energy with which it began."""

    name: Name = "battery"
    node: Name
    power_mw: Positive
    capacity_mwh: Positive
    round_trip_efficiency: Annotated[Number, Field(ge=0.01, le=1)] = 0.85
    initial_mwh: Annotated[Number, Field(ge=0)] = 0.0
    trader: Name | None = None

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.initial_mwh > self.capacity_mwh:
            raise ValueError("initial_mwh is above capacity_mwh")
        return self


def add_battery(market: Market, battery: Battery, in_time: pl.Expr, spread: Spread) -> Market:
    """The market is one source's. The battery stands idle where `in_time` does not hold."""
    places = market["nodes"].filter(node=battery.node).join(market["cases"], on=CASE_KEY)
    places = places.select(*CASE_KEY, "coupled", is_active=in_time & battery.in_time)
    places = places.filter(pl.col("is_active").any().over("trading_date"))
    if len(alone := places.filter(coupled=False)):
        active = alone.filter("is_active").select(CASE_KEY)
        days = (day for _, day in source_days(market.select(coupled=False)))
        schedule = pl.concat(_schedule(day, battery, active, spread) for day in days)
        rows = active.join(schedule, on=["trading_date", "trading_period"])
        market = with_rows(market, offers=_owned(rows, battery, "offer"))
    return _with_store(market, battery, places.filter(coupled=True))


def _owned(rows: pl.DataFrame, battery: Battery, column: str) -> pl.DataFrame:
    names = {column: battery.name, "node": battery.node, "trader": battery.trader or battery.name}
    return rows.with_columns(**{key: pl.lit(name) for key, name in names.items()})


def _with_store(market: Market, battery: Battery, places: pl.DataFrame) -> Market:
    """A coupled day has stores of its own, so there the clearing finds the schedule."""
    if places.is_empty():
        return market
    cases, name = places.select(CASE_KEY), pl.lit(battery.name)
    tranches = places.filter("is_active").select(
        *CASE_KEY, tranche=1, quantity_mw=battery.power_mw, price=0.0
    )
    return with_rows(
        market,
        offers=_owned(cases, battery, "offer"),
        bids=_owned(cases, battery, "bid"),
        energy_offers=tranches.with_columns(offer=name),
        energy_bids=tranches.with_columns(bid=name),
        storage=cases.with_columns(
            storage=name,
            offer=name,
            bid=name,
            capacity_mwh=battery.capacity_mwh,
            round_trip_efficiency=battery.round_trip_efficiency,
            initial_mwh=battery.initial_mwh,
            final_mwh=battery.initial_mwh,
        ),
    )


def _schedule(day: Market, battery: Battery, active: pl.DataFrame, spread: Spread) -> pl.DataFrame:
    """Each period's output as `offset_mw`, which is negative while the battery charges."""
    step_mw = battery.power_mw / STEPS
    added = step_mw * np.arange(1, STEPS + 1)
    cases = [case for case in day.split() if len(case["cases"].join(active, on=CASE_KEY))]
    periods = [case["cases"]["trading_period"].item() for case in cases]
    output = np.zeros(0)
    if cases:
        probes = [Probe(case, battery.node, np.concatenate([added, -added])) for case in cases]
        prices = np.array(list(spread(probe_prices, probes))).reshape(-1, 2, STEPS)
        hours = period_hours(day)
        output = cheapest_output(battery, prices, np.array([hours[each] for each in periods]))
    return pl.DataFrame(
        {
            "trading_date": day["cases"]["trading_date"].head(len(periods)),
            "trading_period": pl.Series(periods, dtype=day["cases"].schema["trading_period"]),
            "offset_mw": output,
        }
    )


def probe_prices(probe: Probe) -> np.ndarray:
    """NaN where the node is dead, or the case does not clear."""
    from .clearing.networks import DcEngine  # only a process that solves pays for importing Pyomo

    prices = np.full(len(probe.added_mw), np.nan)
    try:
        engine = DcEngine(probe.case, offer_pieces(probe.case, "step"))
    except ClearingError:
        return prices
    (case,) = engine.cases
    node = case.nodes[probe.node]
    for place, mw in enumerate(probe.added_mw if case.is_live(probe.node) else ()):
        load = case.demand.copy()
        load[node] += mw
        try:
            found = engine.prices(engine.clear([load]), case)
        except ClearingError:
            continue
        prices[place] = np.nan if found.is_dead[node] else found.price[node]
    return prices


def cheapest_output(battery: Battery, prices: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """The MW in each period that save the market most, where a period charges or discharges.

    `prices` has, for each period, those at the far end of each step of charging and then of
    discharging. A step without a price is closed, as are those beyond it.
    """
    from scipy import optimize, sparse  # slow to import

    count, step_mw = len(hours), battery.power_mw / STEPS
    costs = np.maximum.accumulate(prices * np.array([[1], [-1]]), axis=2) + _WEAR_PER_MWH
    each, sums = sparse.eye_array(count), np.kron(np.eye(2), np.ones(STEPS))
    charge, discharge = (sparse.kron(each, sums[[way]]) for way in (0, 1))
    gain = battery.round_trip_efficiency * charge - discharge
    lowest = np.full(count, -battery.initial_mwh)
    lowest[-1] = 0
    rows = sparse.block_array(
        [
            [sparse.csr_array(np.tri(count) * hours) @ gain, None],
            [charge, -battery.power_mw * each],
            [discharge, battery.power_mw * each],
        ]
    )
    room = battery.capacity_mwh - battery.initial_mwh
    found = optimize.milp(
        np.append(np.nan_to_num(costs) * hours[:, None, None], np.zeros(count)),
        integrality=np.append(np.zeros(costs.size), np.ones(count)),
        bounds=optimize.Bounds(0, np.append(step_mw * np.isfinite(costs), np.ones(count))),  # pyright: ignore[reportArgumentType]
        constraints=optimize.LinearConstraint(
            rows,
            np.append(lowest, np.full(2 * count, -np.inf)),  # pyright: ignore[reportArgumentType]
            np.repeat([room, 0, battery.power_mw], count),  # pyright: ignore[reportArgumentType]
        ),
        options={"mip_rel_gap": 1e-9, "time_limit": 300},
    )
    if not found.success:
        raise InputError(f"no schedule was found for {battery.name!r}: {found.message}")
    return ((discharge - charge) @ found.x[: costs.size]).round(9) + 0.0
