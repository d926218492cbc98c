"""HVDC links, each stated as one or two *ways* that carry power from `source` to `target`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from ..market import Market
from ..tables.ac import CONVERTERS
from ..tables.spec import CASE_KEY
from .frames import PERIOD, array, attach, members, with_arrays
from .grid import Grid
from .program import Program


def add_links(program: Program, market: Market, grid: Grid) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The ways (variable `sent`, term `received`, and `direction` ±1) and their converters."""
    ways = _ways(market, grid)
    sent = program.variables(
        "branch", members(ways, "branch"), array(ways, "least"), array(ways, "most")
    )
    ways = with_arrays(ways, sent=sent)
    plain = ways.filter(~pl.col("has_converters"))
    (received,) = program.terms(
        lambda _, sent, link: [link[0] * sent[0] - link[1] * sent[0] ** 2],
        [array(plain, "sent")],
        [array(plain, "kept"), array(plain, "resistance_pu")],
    )
    converted, converters = _add_converters(program, market, grid, ways.filter("has_converters"))
    ways = pl.concat([with_arrays(plain, received=received), converted], how="diagonal")
    source, target = grid.at_ends(ways, "p_row")
    program.linear.add(source, array(ways, "sent"), -1.0)
    program.nonlinear.add(target, array(ways, "received"))
    return ways, converters


def _ways(market: Market, grid: Grid) -> pl.DataFrame:
    """A lossless link without converters needs only one way, whose flow may be negative."""
    fitted = market["converters"].select(PERIOD, "branch", has_converters=True).unique()
    least = pl.col("min_flow_mw").fill_null(0.0) / grid.base
    reverse = pl.col("reverse_capacity_mw").fill_null(pl.col("capacity_mw")).fill_null(np.inf)
    links = (
        grid.branches.filter(kind="hvdc")
        .join(fitted, on=[PERIOD, "branch"], how="left", maintain_order="left")
        .with_columns(
            pl.col("has_converters").fill_null(False),
            kept=1 - pl.col("loss_factor"),
            least=least,
            most=pl.col("capacity_mw").fill_null(np.inf) / grid.base,
            reverse=pl.when(pl.col("min_flow_mw").is_null()).then(reverse / grid.base).otherwise(0),
            direction=1,
        )
    )
    signed = ~pl.col("has_converters") & (pl.col("kept") == 1) & (pl.col("resistance_pu") == 0)
    forward = links.with_columns(
        least=pl.when(signed).then(least - pl.col("reverse")).otherwise(least)
    )
    backward = links.filter(~signed, pl.col("reverse") > 0).with_columns(
        source="target",
        target="source",
        from_bus="to_bus",
        to_bus="from_bus",
        most="reverse",
        direction=-1,
    )
    return pl.concat([forward, backward])


def _add_converters(
    program: Program, market: Market, grid: Grid, ways: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A rectifier and an inverter for each way, joined by the DC line:

    I = sent / Vd(rectifier),   Vd(rectifier) − Vd(inverter) = R·I,   received = Vd(inverter)·I.
    """
    rectifiers = _converters(program, market, grid, ways, "rectifier")
    inverters = _converters(program, market, grid, ways, "inverter")
    line_row = program.rows("converter", members(ways, "branch"), 0.0, 0.0)
    gap, received = program.terms(
        _dc_line,
        [array(ways, "sent"), array(rectifiers, "dc_voltage"), array(inverters, "dc_voltage")],
        [array(ways, "resistance_pu")],
    )
    program.nonlinear.add(line_row, gap)

    converters = pl.concat([rectifiers, inverters])
    converters = with_arrays(converters, sending=np.tile(array(rectifiers, "dc_voltage"), 2))
    variables = ("sent", "sending", "voltage", "dc_voltage", "tap", "firing", "phase")
    firing_gap, phase_gap, reactive = program.terms(
        _converter,
        [array(converters, variable) for variable in variables],
        [array(converters, "commutation_resistance_pu")],
    )
    program.nonlinear.add(array(converters, "firing_row"), firing_gap)
    program.nonlinear.add(array(converters, "phase_row"), phase_gap)
    program.nonlinear.add(array(converters, "q_row"), reactive, -1.0)
    return (
        with_arrays(ways, received=received, line_row=line_row),
        with_arrays(converters, reactive=reactive),
    )


def _converters(
    program: Program, market: Market, grid: Grid, ways: pl.DataFrame, mode: str
) -> pl.DataFrame:
    bus, least_angle = (
        ("from_bus", "min_firing_deg") if mode == "rectifier" else ("to_bus", "min_extinction_deg")
    )
    converters = ways.select(*CASE_KEY, "branch", "sent", bus=bus, mode=pl.lit(mode)).join(
        market["converters"], on=list(CONVERTERS.key), maintain_order="left"
    )
    converters = attach(converters, grid.buses, "bus", "voltage", "q_row")
    names = members(converters, pl.format("{} at {}", "branch", "bus"))

    def between(kind: str, lower: pl.Expr, upper: pl.Expr, start: float) -> np.ndarray:
        bounds = array(converters, lower), array(converters, upper)
        return program.variables(f"converter_{kind}", names, *bounds, start=start)

    return with_arrays(
        converters,
        dc_voltage=between(
            "dc_voltage", pl.col("min_dc_voltage_pu"), pl.col("max_dc_voltage_pu"), 1.0
        ),
        tap=between("tap", pl.col("min_tap"), pl.col("max_tap"), 1.05),
        firing=between(
            "angle", pl.col(least_angle).radians(), pl.col("max_angle_deg").radians(), 0.35
        ),
        # The power-factor angle is never below the firing angle, so these bounds never hold.
        phase=program.variables("converter", names, 0.0, np.pi / 2, start=0.4),
        firing_row=program.rows("converter", names, 0.0, 0.0),
        phase_row=program.rows("converter", names, 0.0, 0.0),
    )


def _dc_line(_: Any, state: Sequence[Any], line: Sequence[Any]) -> list[Any]:
    sent, sending, receiving = state
    current = sent / sending
    return [sending - receiving - line[0] * current, receiving * current]


def _converter(math: Any, state: Sequence[Any], converter: Sequence[Any]) -> list[Any]:
    """Vd = tap·V·cos(firing) − Rc·I,   Vd = tap·V·cos(phase),   Q = tap·V·I·sin(phase)."""
    sent, sending, voltage, dc_voltage, tap, firing, phase = state
    current = sent / sending
    return [
        tap * voltage * math.cos(firing) - converter[0] * current - dc_voltage,
        tap * voltage * math.cos(phase) - dc_voltage,
        tap * voltage * current * math.sin(phase),
    ]
