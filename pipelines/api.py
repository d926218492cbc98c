"""Benmore in a notebook: read a market, clear it, get Polars frames. No workspace is needed.

These names are the whole of the public Python interface.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import polars as pl

from ..models import clearing
from ..models import explain as explaining
from ..models.errors import InputError
from ..models.market import Market
from ..models.names import suggest
from ..warehouse import readers
from ..warehouse.schemas.checks import check_market
from ..warehouse.settings import load_settings
from ..warehouse.what_ifs.parsing import parse_what_if

__all__ = ["InputError", "Market", "clear", "example", "explain", "read_market", "what_if"]


def read_market(path: str | Path) -> Market:
    """A GDX file, a MATPOWER case, a workbook, or a folder of CSV files."""
    return readers.read_market(path)


def example(name: str = "two-islands") -> Market:
    """One of the bundled markets."""
    if name not in readers.example_names():
        raise InputError(f"no example {name!r}{suggest(name, readers.example_names())}")
    return readers.read_market(readers.EXAMPLES_DIR / name)


def what_if(market: Market, **keys: Any) -> Market:
    """The market as a what-if leaves it. The keys are those of a `[perturbations.NAME]` table.

    Paths are relative to the current folder, and `tables` may also hold Polars frames.
    """
    for key in keys.keys() & {"all_cases", "noise"}:
        raise InputError(
            f"{key} has no meaning here: every case is changed, and `clear` draws noise"
        )
    check_market(market, "the market")
    changes = parse_what_if(keys)
    if not changes.is_meant_for(market["cases"]):
        raise InputError("it changes nothing, as its dates leave out those of the market")
    return changes(market)


def clear(
    market: Market,
    *,
    offer_format: str = "step",
    perturbation: str = "base",
    draws: int = 40,
    seed: int = 0,
    network: str = "dc",
) -> dict[str, pl.DataFrame]:
    """The result tables by name. `perturbation` is base, noise or ladder.

    A clearing that fails has its reason in `clearing_runs`, and no prices.
    """
    return _run(clearing.clear, market, offer_format, perturbation, draws, seed, network)


def explain(
    market: Market,
    *,
    offer_format: str = "step",
    perturbation: str = "base",
    draws: int = 40,
    seed: int = 0,
    network: str = "dc",
) -> dict[str, pl.DataFrame]:
    """The tables of the explain study by name. `clearing_runs` lists the clearings that failed."""
    return _run(explaining.explain, market, offer_format, perturbation, draws, seed, network)


def _run(
    study: Callable[..., Any],
    market: Market,
    offer_format: str,
    perturbation: str,
    draws: int,
    seed: int,
    network: str,
) -> dict[str, pl.DataFrame]:
    known = load_settings(flags={"noise": {"draws": draws, "seed": seed}}).all_perturbations()
    if perturbation not in known:
        raise InputError(f"no perturbation {perturbation!r}; use {', '.join(known)}")
    check_market(market, "the market")
    return study(market, [known[perturbation]], offer_format, network=network)
