"""Perturbations: named sets of draws."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

import numpy as np
import polars as pl

from ..errors import InputError
from ..market import Market
from ..tables.results import DEMAND_DRAWS

LADDER_STEPS = (0.005, 0.01, 0.015, 0.02, 0.03, 0.04, 0.05)


@dataclass(frozen=True)
class Perturbation:
    """The case as it was, or as `change` leaves it. It has one draw: 0 unchanged, else 1."""

    name: str = "base"
    change: Callable[[Market], Market] | None = None

    def factors(self, day: date, period: int, islands: int) -> dict[int, np.ndarray]:
        """For each draw, the demand factor of each island, the islands in order of name."""
        return {0 if self.change is None else 1: np.ones(islands)}


@dataclass(frozen=True)
class Ladder(Perturbation):
    """Demand everywhere raised by each of `LADDER_STEPS`, then lowered by each."""

    name: str = "ladder"

    def factors(self, day: date, period: int, islands: int) -> dict[int, np.ndarray]:
        steps = [*LADDER_STEPS, *(-step for step in LADDER_STEPS)]
        return {draw: np.full(islands, 1 + step) for draw, step in enumerate(steps, 1)}


@dataclass(frozen=True)
class Noise(Perturbation):
    """Log-normal demand with the same `correlation` between every two islands.

    "random" draws are independent. "sobol" draws have the same distribution, and cover it evenly.
    """

    name: str = "noise"
    draws: int = 40
    seed: int = 0
    sigma: float = 0.025
    correlation: float = 0.4
    sampling: Literal["random", "sobol"] = field(default="random", repr=False)

    def __post_init__(self) -> None:
        if self.draws < 1 or self.seed < 0 or self.sigma < 0 or not 0 <= self.correlation < 1:
            raise InputError("noise needs draws ≥ 1, seed ≥ 0, sigma ≥ 0 and 0 ≤ correlation < 1")

    def factors(self, day: date, period: int, islands: int) -> dict[int, np.ndarray]:
        sample = self._sobol if self.sampling == "sobol" else self._random
        mix, normals = sample([self.seed, day.toordinal(), period], islands)
        return {draw: np.exp(self.sigma * mix @ own) for draw, own in enumerate(normals, 1)}

    def _random(self, seed: list[int], islands: int) -> tuple[np.ndarray, np.ndarray]:
        """The matrix that correlates standard normals, and a row of them for each draw."""
        mix = np.linalg.cholesky(self.correlation + (1 - self.correlation) * np.eye(islands))
        streams = (np.random.default_rng([*seed, draw]) for draw in range(1, self.draws + 1))
        return mix, np.array([stream.standard_normal(islands) for stream in streams])

    def _sobol(self, seed: list[int], islands: int) -> tuple[np.ndarray, np.ndarray]:
        """The first coordinate moves all islands together, since that moves prices most."""
        from scipy import linalg, special, stats  # slow to import

        variances = np.full(islands, 1 - self.correlation)
        variances[0] += islands * self.correlation
        sequence = stats.qmc.Sobol(islands, rng=np.random.default_rng(seed))
        points = sequence.random_base2((self.draws - 1).bit_length())[: self.draws]
        centred = points + 0.5 / sequence.maxn  # so that none is 0
        return linalg.helmert(islands, full=True).T * np.sqrt(variances), special.ndtri(centred)


BASE = Perturbation()


def has_draws(name: str) -> bool:
    """Whether this is noise or the ladder. `NAME:noise` is noise under a what-if."""
    return name.rpartition(":")[2] in (Noise.name, Ladder.name)


def without_noise(name: str) -> str:
    """The what-if under which `NAME:noise` is drawn; any other name as it is."""
    return name.removesuffix(f":{Noise.name}")


def demand_draws(market: Market, perturbation: Perturbation) -> pl.DataFrame:
    """The `demand_draws` table for the periods of `market`."""
    periods = market["buses"].group_by("trading_date", "trading_period", maintain_order=True)
    rows = [
        (day, period, perturbation.name, draw, island, float(factor))
        for day, period, islands in periods.agg(pl.col("island").unique().sort()).iter_rows()
        for draw, factors in perturbation.factors(day, period, len(islands)).items()
        for island, factor in zip(islands, factors, strict=True)
    ]
    return pl.DataFrame(rows, schema=DEMAND_DRAWS.schema, orient="row")
