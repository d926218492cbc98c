"""The symbols of a GDX file, as frames."""

import json
import logging
import re
import subprocess
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from ....models.errors import InputError
from .eras import first_day

log = logging.getLogger("benmore")


def read_symbols(path: Path) -> dict[str, pl.DataFrame]:
    """Each symbol by name: a column for each of its dimensions, then its values."""
    with path.open("rb") as file:
        if b"GAMSGDX" not in file.read(64):
            raise InputError(f"{path.name}: not a GDX file")
    script = Path(__file__).with_name("unpack.py")
    with TemporaryDirectory(prefix="benmore-") as folder:
        done = subprocess.run(
            [sys.executable, "-P", script, path.resolve(), folder],
            capture_output=True,
            text=True,
            errors="replace",
        )
        if done.returncode:
            cause = done.stderr.strip().rpartition("\n")[2] or "it crashed the GDX library"
            raise InputError(f"{path.name}: the GDX file is truncated or damaged: {cause}")
        names = json.loads(Path(folder, "names").read_text("utf-8"))
        return {n: pl.read_ipc(Path(folder, str(i)).read_bytes()) for i, n in enumerate(names)}


def no_records(*keys: str) -> pl.DataFrame:
    return pl.DataFrame(schema={**dict.fromkeys(keys, pl.String()), "value": pl.Float64()})


class Symbols:
    """Symbols by name, in any case. Keeps track of what was read, to report the rest."""

    def __init__(self, source: str, frames: Mapping[str, pl.DataFrame]) -> None:
        self.source = source
        self.frames = {name.lower(): frame for name, frame in frames.items()}
        self._unread = {name.lower(): name for name, frame in frames.items() if len(frame)}
        self._too_early: dict[str, dict[str, None]] = {}

    def __contains__(self, name: str) -> bool:
        return name.lower() in self.frames

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.source}: {cause}")

    def records(self, name: str, *keys: str, optional: bool = False) -> pl.DataFrame:
        """The symbol, with its dimensions named `keys`, as text, and a `value`."""
        return self._coded(name, keys, optional).cast(dict.fromkeys(keys, pl.String))

    def _coded(self, name: str, keys: Sequence[str], optional: bool) -> pl.DataFrame:
        """As `records`, with labels in the file's coding, which is small and quick to group."""
        self.skip(name)
        frame = self.frames.get(name.lower())
        if frame is None and not optional:
            raise self.error(f"the symbol {name} is missing")
        if frame is None or frame.is_empty():
            return no_records(*keys)
        if frame.width != len(keys) + 1:
            raise self.error(f"{name} has {frame.width - 1} dimensions, not {len(keys)}")
        return frame.select(pl.nth(i).alias(key) for i, key in enumerate((*keys, "value")))

    def parameters(
        self,
        name: str,
        keys: Sequence[str],
        used: Sequence[str],
        unused: Iterable[str] = (),
        optional: bool = False,
    ) -> pl.DataFrame:
        """A symbol whose last dimension names a parameter, with a column for each `used` one.

        A value that is not stored is zero.
        """
        records = self._coded(name, (*keys, "label"), optional)
        spelling = self.spellings(name, records, (*used, *unused))
        label, value = pl.col("label"), pl.col("value")
        grouped = records.group_by(keys, maintain_order=True).agg(
            value.filter(label == spelling[own]).sum().alias(own) for own in used if own in spelling
        )
        numbers = (pl.col(own) if own in spelling else pl.lit(0.0).alias(own) for own in used)
        return grouped.select(pl.col(keys).cast(pl.String), *numbers)

    def spellings(self, name: str, records: pl.DataFrame, known: Iterable[str]) -> dict[str, str]:
        """How the `label` column spells the `known` labels. It reports any other."""
        ours = {label.lower(): label for label in known}
        stated = records["label"].unique(maintain_order=True).to_list()
        if unknown := [label for label in stated if label.lower() not in ours]:
            self.warn(f"{name} has unknown parameters, which have no effect", unknown)
        return {ours[label.lower()]: label for label in stated if label.lower() in ours}

    def scalar(self, name: str, default: float | None = None) -> float:
        """With no `default`, the file must have the symbol."""
        values = self.records(name, optional=default is not None)["value"]
        return next(iter(values), default or 0.0)

    def skip_matching(self, *patterns: str) -> None:
        """Skip the symbols whose whole name, in lower case, matches a regular expression."""
        self.skip(*[name for name in self._unread if re.fullmatch("|".join(patterns), name)])

    def skip(self, *names: str) -> None:
        """Mark symbols as known and of no use."""
        for name in names:
            self._unread.pop(name.lower(), None)

    def warn(self, what: str, names: Iterable[str]) -> None:
        log.warning("%s: %s: %s", self.source, what, ", ".join(names))

    def too_early(self, name: str, rule: str) -> None:
        """Note that a symbol has data for cases from before its rule began."""
        self._too_early.setdefault(rule, {})[name] = None

    def report_unread(self) -> None:
        for rule, names in self._too_early.items():
            day = first_day(rule)
            self.warn(f"data for a rule that began on {day} has no effect before that date", names)
        if self._unread:
            self.warn("unknown symbols, which have no effect", self._unread.values())
