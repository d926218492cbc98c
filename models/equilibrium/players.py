"""The rules of the game: who bids strategically, within what bounds, and in which scenarios."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from ..errors import InputError, NotApplicableError
from ..market import Market
from ..names import suggest

MOST_UNNAMED_PLAYERS = 12

Players = dict[str, list[str]]
"""Each player's offers."""


@dataclass(frozen=True)
class Options:
    """The `[equilibrium]` settings, which docs/equilibrium.md describes."""

    generators: Sequence[str] = ()
    owners: Sequence[str] = ()
    outside: Sequence[str] = ()
    r2: Sequence[float] = ()
    call_probability: float = 0.5
    energy_bounds: tuple[float, float] = (0.5, 2.0)
    reserve_bounds: tuple[float, float] = (0.5, 2.0)
    starts: int = 4
    rounds: int = 50
    seed: int = 0
    coefficient_step: float | None = None


def choose_players(market: Market, options: Options) -> Players:
    """The named generators and owners, or else every generator.

    A store is never strategic, since what it pays to charge is no cost line.
    """
    sellers = {*market["energy_offers"]["offer"], *market["reserve_offers"]["offer"]}
    sellers -= set(market["storage"]["offer"])
    offers = market["offers"].filter("in_service", pl.col("offer").is_in(sellers))
    names = offers["offer"].unique(maintain_order=True).to_list()
    if not options.generators and not options.owners:
        if not 0 < len(names) <= MOST_UNNAMED_PLAYERS:
            raise NotApplicableError(
                f"the market has {len(names)} generators; name the strategic ones in benmore.toml, "
                'as [equilibrium] generators = ["..."] or owners = ["..."]'
            )
        return {name: [name] for name in names}
    _check_names("generators", "generator in service", options.generators, names)
    _check_names("owners", "generator's trader", options.owners, set(offers["trader"].drop_nulls()))
    players = {name: [name] for name in options.generators}
    for owner in dict.fromkeys(options.owners):
        own = offers.filter(trader=owner)["offer"].unique(maintain_order=True).to_list()
        taken = {name for known in players.values() for name in known}
        if twice := sorted(taken.intersection(own) | players.keys() & {owner}):
            raise InputError(f"equilibrium: {twice[0]!r} would belong to two players")
        players[owner] = own
    return players


def scenarios(market: Market, options: Options) -> Iterator[tuple[str, float | None, Market]]:
    """Each scenario's name, r2 and market. Outside power is named, or has a reserve_need_share."""
    offers = market["offers"]
    _check_names("outside", "offer", options.outside, set(offers["offer"]))
    if not options.r2:
        if options.outside:
            raise InputError("equilibrium.outside needs r2, the reserve for each MW that it clears")
        yield "as-given", None, market
        return
    share = pl.col("reserve_need_share")
    outside = set(options.outside or offers.filter(share > 0)["offer"])
    if not outside:
        raise InputError("equilibrium.r2 needs outside power; name its offers as outside = [...]")
    if "up" not in market["reserve_requirements"]["direction"]:
        raise InputError("equilibrium.r2 needs an up class in the table reserve_requirements")
    for r2 in dict.fromkeys(options.r2):
        needed = pl.when(pl.col("offer").is_in(outside)).then(r2).otherwise(share)
        yield (
            f"r2={r2:.12g}",
            r2,
            market.replace(offers=offers.with_columns(reserve_need_share=needed)),
        )


def _check_names(setting: str, what: str, names: Sequence[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(
                f"equilibrium.{setting}: no {what} is named {name!r}{suggest(name, known)}"
            )
