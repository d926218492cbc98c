"""AC lines and transformers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from scipy import sparse
from scipy.sparse.linalg import splu

from .frames import array, members, with_arrays
from .grid import Grid
from .program import Entries, Program

# The limit on apparent power is divided by the capacity, so a zero one needs a floor.
LEAST_CAPACITY_PU = 1e-5


def add_lines(program: Program, grid: Grid) -> pl.DataFrame:
    """Add the flows and their limits. The terms `p_from` and `p_to` are the power into each end."""
    forward = pl.col("capacity_mw")
    backward = pl.col("reverse_capacity_mw").fill_null(forward)
    lines = grid.branches.filter(kind="ac").with_columns(
        forward=forward.fill_null(np.inf) / grid.base,
        backward=backward.fill_null(np.inf) / grid.base,
    )
    lines = lines.with_columns(
        rating=pl.max_horizontal("forward", "backward").clip(LEAST_CAPACITY_PU)
    )
    series = 1 / (array(lines, "resistance_pu") + 1j * array(lines, "reactance_pu"))
    p_from, q_from, p_to, q_to, *squares = program.terms(
        _flows,
        [*grid.at_ends(lines, "voltage"), *grid.at_ends(lines, "angle")],
        [
            series.real,
            series.imag,
            array(lines, "charging_pu") / 2,
            array(lines, "tap_ratio"),
            np.radians(array(lines, "shift_deg")),
        ],
    )
    program.nonlinear.add(grid.at_ends(lines, "p_row"), (p_from, p_to), -1.0)
    program.nonlinear.add(grid.at_ends(lines, "q_row"), (q_from, q_to), -1.0)
    lines = with_arrays(lines, p_from=p_from, p_to=p_to)
    for square in squares:
        _limit_apparent_power(program, lines, square)
    _limit_weaker_direction(program, lines)
    _limit_angles(program, grid, lines)
    _start_without_flows(program, grid, lines, np.abs(series))
    return lines


def _flows(math: Any, state: Sequence[Any], line: Sequence[Any]) -> list[Any]:
    """The π model behind an ideal transformer: P and Q into each end, then each end's |S|²."""
    v_from, v_to, angle_from, angle_to = state
    g, b, charging, tap, shift = line
    v_from = v_from / tap
    angle = angle_from - angle_to - shift
    cos, sin = v_from * v_to * math.cos(angle), v_from * v_to * math.sin(angle)
    p_from = g * (v_from**2 - cos) - b * sin
    p_to = g * (v_to**2 - cos) + b * sin
    q_from = b * cos - g * sin - (b + charging) * v_from**2
    q_to = b * cos + g * sin - (b + charging) * v_to**2
    return [p_from, q_from, p_to, q_to, p_from**2 + q_from**2, p_to**2 + q_to**2]


def _limit_apparent_power(program: Program, lines: pl.DataFrame, square: np.ndarray) -> None:
    """|S|² / (2·capacity) ≤ capacity / 2, so that the multiplier is a price for each MVA."""
    capacity = array(lines, "rating")
    limited = np.isfinite(capacity)
    capacity = capacity[limited]
    rows = program.rows("branch", members(lines.filter(limited), "branch"), upper=capacity / 2)
    program.nonlinear.add(rows, square[limited], 0.5 / capacity)


def _limit_weaker_direction(program: Program, lines: pl.DataFrame) -> None:
    """Where the two capacities differ, the lesser limits the active power sent that way."""
    for term, own, other in (("p_from", "forward", "backward"), ("p_to", "backward", "forward")):
        weaker = lines.filter(pl.col(own) < pl.col(other))
        rows = program.rows("branch", members(weaker, "branch"), upper=array(weaker, own))
        program.nonlinear.add(rows, array(weaker, term))


def _limit_angles(program: Program, grid: Grid, lines: pl.DataFrame) -> None:
    """min_angle ≤ angle(from_bus) − angle(to_bus) ≤ max_angle, where the capacity allows more."""
    lower = np.radians(array(lines, "min_angle_deg", -np.inf))
    upper = np.radians(array(lines, "max_angle_deg", np.inf))
    shift, reach = np.radians(array(lines, "shift_deg")), _widest_angle(grid, lines)
    limited = (lower > shift - reach) | (upper < shift + reach)
    lines = lines.filter(limited)
    rows = program.rows("angle_limit", members(lines, "branch"), lower[limited], upper[limited])
    program.linear.add(rows, grid.at_ends(lines, "angle"), [[1.0], [-1.0]])


def _widest_angle(grid: Grid, lines: pl.DataFrame) -> np.ndarray:
    """A bound from the capacity: V·|sin(angle)| ≤ |z|·|I| ≤ |z|·(capacity / V + charging·V / 2)."""
    voltage = np.maximum(grid.at_ends(lines, "min_voltage_pu")[1], 1e-3)
    impedance = np.hypot(array(lines, "resistance_pu"), array(lines, "reactance_pu"))
    charging = np.abs(array(lines, "charging_pu")) / 2
    sine = impedance * (array(lines, "rating") / voltage**2 + charging)
    return np.where(sine < 1, np.arcsin(np.minimum(sine, 1)), np.inf)


def _start_without_flows(
    program: Program, grid: Grid, lines: pl.DataFrame, admittance: np.ndarray
) -> None:
    """Start from the voltages and angles that best cancel the taps and shifts, by least squares.

    From a flat start a stiff transformer carries thousands of MVA, and Ipopt wanders.
    """
    ends, count = Entries(), len(grid.buses)
    ends.add(np.arange(len(lines)), grid.at_ends(lines, "position"), [[1.0], [-1.0]])
    across = ends.matrix(len(lines), count)
    pull = across.T @ sparse.diags_array(admittance)

    def fit(drop: np.ndarray, anchor: np.ndarray, target: np.ndarray) -> np.ndarray:
        normal = sparse.csc_array(pull @ across + sparse.diags_array(anchor))
        return splu(normal).solve(pull @ drop + anchor * target)

    angle, voltage = array(grid.buses, "angle"), array(grid.buses, "voltage")
    shift, tap = np.radians(array(lines, "shift_deg")), np.log(array(lines, "tap_ratio"))
    middle = np.log((program.lower[voltage] + program.upper[voltage]) / 2)
    program.start[angle] = fit(shift, array(grid.buses, "is_slack") * 1.0, np.zeros(count))
    program.start[voltage] = np.exp(fit(tap, np.full(count, 10.0), middle))
