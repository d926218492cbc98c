"""Pivotal supply: the least that a player must generate, however dear its offers are."""

from dataclasses import replace

import numpy as np
import polars as pl

from ..clearing.engine import Outcome
from ..solver import NUDGE_MW, Solver
from ..solver.program import Program
from .auction import Auction


def pivotal_supply(auction: Auction, at_cost: Outcome, names: list[str]) -> pl.DataFrame:
    """Every other offer is free, and the network, ramp rates and reserve limit what it can do."""
    free = _with_free_offers(at_cost)
    solver, rows = Solver(free), []
    output = auction.settle(auction.read(at_cost)).generation_mw
    periods = np.array([case.number for case, _ in auction.generators])
    pieces = auction.reader[: len(periods), : len(free.price)]
    for player, name in enumerate(names):
        own = _without_own_floors(free, (auction.player == player) @ pieces)
        for case in auction.engine.cases:
            units = (auction.player == player) & (periods == case.number)
            counted = units @ pieces
            least = counted @ solver.solve(replace(own, price=own.price + counted)).x
            rows.append(
                {
                    "trading_period": case.number,
                    "player": name,
                    "hours": auction.period_hours[case.number],
                    "pivotal_mw": least if least > NUDGE_MW else 0.0,
                    "competitive_generation_mw": output[units].sum(),
                }
            )
    return pl.DataFrame(rows)


def _with_free_offers(at_cost: Outcome) -> Program:
    """Only violations and scarcity have a price, and bids buy what they bought at cost."""
    program = at_cost.program
    short = np.r_[program.violations, program.columns.where("energy_scarcity", "reserve_scarcity")]
    price, lower, upper = np.zeros_like(program.price), program.lower.copy(), program.upper.copy()
    price[short] = program.price[short]
    bids = program.columns.where("energy_bid")
    lower[bids] = upper[bids] = at_cost.solution.x[bids]
    return replace(
        program,
        price=price,
        slope=np.zeros_like(price),
        lower=lower,
        upper=upper,
        # Invented losses serve no load, so flows need not be held to one direction.
        choices=[choice for choice in program.choices if choice.decisive],
    )


def _without_own_floors(program: Program, pieces: np.ndarray) -> Program:
    """A limit on these columns alone, such as a ramp down, no longer keeps them above zero."""
    others = pieces == 0
    others[program.violations] = False
    limits = program.rows.where("min_output", "ramp", "node_constraint", "down_capacity")
    rows = limits[abs(program.matrix[limits]) @ others == 0]
    idle = (program.terms @ program.given)[rows]
    row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
    row_lower[rows] = np.minimum(row_lower[rows], idle)
    row_upper[rows] = np.maximum(row_upper[rows], idle)
    return replace(program, row_lower=row_lower, row_upper=row_upper)
