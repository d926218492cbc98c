"""Whole commands beside the first release: a full day, a long file, a what-if and one case.

    python benchmarks/targets.py [FIGURE...] [--periods N] [--days N] [--day FILE]

The figures are day, days, replay, volatility, what-if, case and workers; by default all, which
takes about two hours. With `--periods`, each file is loaded whole and only its first N periods are
studied. The synthetic day needs the `benchmark` extra, or a `--day` that synthetic_day.py wrote.
"""

import argparse
import io
import statistics
import subprocess
import tarfile
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

from measure import BENMORE, NRSL, SHARED, Usage, in_benchmarks, machine_speed_up, measure

RELEASE = "9efc00d"
FIGURES = ("day", "days", "replay", "volatility", "what-if", "case", "workers")
WHAT_IF = "[perturbations.dearer]\nscale_offer_prices = 1.1\n"

Row = tuple[str, float | None, float]
"""A figure, for the release and for this checkout."""

# A child's count of its peak starts at its parent's size, so this process imports nothing large.
_COLD_LP = "from cold_lp import cold_lp_seconds; print(cold_lp_seconds())"
_WRITE_DAY = "from synthetic_day import *; write_day(Path(sys.argv[1]))"
_REDATE = "from synthetic_day import *; redate(*map(Path, sys.argv[1:3]), int(sys.argv[3]))"
_WHERE = "import benmore.pipelines.cli as cli; print(cli.__file__)"


class Bench:
    def __init__(self, scratch: Path, options: argparse.Namespace) -> None:
        self.scratch, self.options = scratch, options
        archive = ["git", "archive", "--prefix=benmore/", RELEASE]
        data = subprocess.check_output(archive, cwd=Path(__file__).parents[1])
        with tarfile.open(fileobj=io.BytesIO(data)) as files:
            files.extractall(scratch, filter="data")
        if not measure(_WHERE, path=scratch).output.startswith(str(scratch)):
            raise SystemExit("the release is hidden by this checkout")
        # The forecast has periods 25 to 48 of one date, and all of the next.
        periods = options.periods
        self.long_file = NRSL, "--periods", f"1-{periods}"
        self.daily = ("--workers", 2, *(("--periods", f"1-{periods}") if periods < 48 else ()))
        self.cases = periods + max(periods - 24, 0)
        self.taken: dict[tuple[object, ...], Usage] = {}

    def run(self, *arguments: object, released: bool = False) -> Usage:
        """`benmore run` in a new workspace."""
        with TemporaryDirectory(dir=self.scratch) as folder:
            Path(folder, "benmore.toml").write_text(WHAT_IF)
            path = self.scratch if released else None
            return measure(BENMORE, "run", *arguments, "--dir", folder, path=path)

    def both(self, *arguments: object) -> list[Usage]:
        """The release's run and then this checkout's, each made once for all figures."""
        for released in (True, False):
            if (key := (released, *arguments)) not in self.taken:
                self.taken[key] = self.run(*arguments, released=released)
        return [self.taken[released, *arguments] for released in (True, False)]

    def study(self, name: str, workers: int = 1) -> list[Usage]:
        return self.both(*self.long_file, "--study", name, "--workers", workers)

    def in_cold_lps(self, name: str) -> list[float]:
        before = float(measure(in_benchmarks(_COLD_LP)).output)
        runs = self.study(name)
        unit = (before + float(measure(in_benchmarks(_COLD_LP)).output)) / 2
        return [used.cpu_seconds / self.cases / unit for used in runs]

    @cached_property
    def files(self) -> list[Path]:
        folder, first = self.scratch / "days", self.options.day or self.scratch / "day.gdx"
        folder.mkdir()
        if not self.options.day:
            measure(in_benchmarks(_WRITE_DAY), first)
        measure(in_benchmarks(_REDATE), first, folder, self.options.days)
        return sorted(folder.iterdir())

    def day(self) -> Iterator[Row]:
        old, new = self.both(self.files[0], *self.daily)
        yield "A plain run of the day, two workers: elapsed s", old.wall_seconds, new.wall_seconds
        yield "The same, CPU s", old.cpu_seconds, new.cpu_seconds
        yield "The same, largest process, MB", old.peak_mb, new.peak_mb

    def days(self) -> Iterator[Row]:
        for files in (self.files[:1], self.files):
            used = self.run(*files, *self.daily)
            yield f"A plain run of {len(files)} such days, largest process, MB", None, used.peak_mb

    def replay(self) -> Iterator[Row]:
        old, new = self.in_cold_lps("replay")
        yield "A replayed case in a long file, cold LPs", old, new

    def volatility(self) -> Iterator[Row]:
        old, new = self.in_cold_lps("volatility")
        yield "A period of the volatility study, cold LPs", old, new

    def what_if(self) -> Iterator[Row]:
        """The forecast has one case a period, so the release too takes every case."""
        flags = "--study", "replay", "--perturbation", "dearer", "--workers", 1
        runs = zip(self.both(*self.long_file, *flags), self.study("replay"), strict=True)
        old, new = (changed.cpu_seconds / plain.cpu_seconds - 1 for changed, plain in runs)
        yield "What a what-if on every case's offers adds, in replays", old, new

    def case(self) -> Iterator[Row]:
        for name in ("rtd-2022-11-01", "rtd-2025-02-26"):
            file = next((SHARED / "data" / "nz" / name).glob("*.gdx"))
            flags = "--study", "replay", "--workers", 1
            turns = [
                [self.run(file, *flags, released=each).cpu_seconds for each in (True, False)]
                for _ in range(self.options.turns)
            ]
            old, new = map(statistics.median, zip(*turns, strict=True))
            yield f"Replaying {name}, CPU s", old, new

    def workers(self) -> Iterator[Row]:
        runs = zip(self.study("volatility"), self.study("volatility", 2), strict=True)
        old, new = (one.wall_seconds / two.wall_seconds for one, two in runs)
        yield "Two workers on the volatility study, times as fast as one", old, new
        yield "Two processes that only solve LPs, the same", None, machine_speed_up()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figures", nargs="*", default=FIGURES)
    parser.add_argument("--periods", type=int, default=48)
    parser.add_argument("--days", type=int, default=10)
    parser.add_argument("--turns", type=int, default=5)
    parser.add_argument("--day", type=Path)
    options = parser.parse_args()
    if unknown := set(options.figures) - set(FIGURES):
        parser.error(f"no figure {', '.join(sorted(unknown))}; use {', '.join(FIGURES)}")
    print(f"| Figure | {RELEASE} | Now | Ratio |\n" + "|---" * 4 + "|")
    with TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch), options)
        for figure in options.figures:
            for name, old, new in getattr(bench, figure.replace("-", "_"))():
                before, ratio = ("", "") if old is None else (f"{old:,.2f}", f"{old / new:.2f}")
                print(f"| {name} | {before} | {new:,.2f} | {ratio} |", flush=True)


if __name__ == "__main__":
    main()
