"""The cases of a v5 file, and its symbols keyed by them."""

from collections.abc import Sequence
from functools import cached_property

import polars as pl

from ....models.case_rows import flag
from ....models.market import Market
from ....models.tables.spec import CASE_KEY
from ....models.tables.vspd import VSPD_PARAMETERS
from .symbols import Symbols
from .times import check_one_interval_each

KEY = list(CASE_KEY)
_DISPATCH_MODES = (101, 201)
_SWITCHES = (
    "enrgShortfallTransfer",
    "priceTransfer",
    "replaceSurplusPrice",
    "igIncreaseLimitRTD",
    "useActualLoad",
    "maxSolveLoop",
    "shortfallRemovalMargin",
    "enrgScarcity",
    "resrvScarcity",
    "CommRiskDoCheckResOffers",
    "CommRiskDoRiskAdjustment",
)
# vSPD acts on neither of the first two. The last is its own way to tell a penalty's price.
_UNUSED_SWITCHES = ("useGenInitialMW", "dontScaleNegLoad", "badPriceFactor")
_NODE = (
    "referenceNode",
    "demand",
    "initialLoad",
    "conformingFactor",
    "nonConformingFactor",
    "loadIsOverride",
    "loadIsBad",
    "loadIsNCL",
    "maxLoad",
    "instructedLoadShed",
    "instructedShedActive",
    "dispatchedLoad",
    "dispatchedGeneration",
)
_ISLAND = (
    "HVDCsecRisk",
    "HVDCsecRiskECE",
    "HVDCSecSubtractor",
    "sharedNFRLoadOffset",
    "RMTlimitFIR",
    "MWIPS",
    "PSD",
    "Losses",
    "SPDLoadCalcLosses",
)


class Intervals:
    """Reads the symbols whose first two dimensions are a case and a time."""

    def __init__(self, symbols: Symbols, times: pl.DataFrame) -> None:
        check_one_interval_each(symbols, times)
        self.symbols, self.times = symbols, times
        self.kept: list[pl.DataFrame] = []

    def keep(self, kind: str, rows: pl.DataFrame, name: str | None, *values: str | pl.Expr) -> None:
        """Note parameters that an override needs, and that the market's tables would lose."""
        self.kept.append(kept_rows(kind, rows, name, *values))

    def keep_pairs(self, kind: str, rows: pl.DataFrame, first: str, second: str) -> None:
        pairs = rows.select(*KEY, kind=pl.lit(kind), name=first, parameter=second, value=1.0)
        self.kept.append(VSPD_PARAMETERS.conform(pairs.unique(maintain_order=True)))

    def records(self, name: str, *keys: str, optional: bool = False) -> pl.DataFrame:
        records = self.symbols.records(name, "case_id", "time", *keys, optional=optional)
        return self._keyed(records)

    def members(self, name: str, *keys: str, optional: bool = False) -> pl.DataFrame:
        return self.records(name, *keys, optional=optional).drop("value")

    def parameters(
        self,
        name: str,
        keys: Sequence[str],
        used: Sequence[str],
        unused: Sequence[str] = (),
        optional: bool = False,
    ) -> pl.DataFrame:
        """A symbol whose last dimension names a parameter, with a column for each used one."""
        keys = ("case_id", "time", *keys)
        return self._keyed(self.symbols.parameters(name, keys, used, unused, optional))

    def _keyed(self, frame: pl.DataFrame) -> pl.DataFrame:
        times = self.times.select(*KEY, "time")
        return frame.join(times, on=["case_id", "time"], maintain_order="left").drop("time")

    @cached_property
    def rules(self) -> pl.DataFrame:
        """Each case's start, study mode, length and switches, and whether it `is_dispatch`."""
        modes = self.symbols.parameters("i_runMode", ["case_id"], ("studyMode", "intervalLength"))
        switches = self.parameters("i_dateTimeParameter", (), _SWITCHES, _UNUSED_SWITCHES)
        cases = attach(self.times.select(*KEY, "interval_start"), modes, "case_id")
        return attach(cases, switches, *KEY).with_columns(
            is_dispatch=pl.col("studyMode").is_in([float(mode) for mode in _DISPATCH_MODES])
        )

    @cached_property
    def nodes(self) -> pl.DataFrame:
        """The parameters of every node of the file in every case."""
        names = self.symbols.records("i_node", "node").drop("value")
        nodes = self.times.select(KEY).join(names, how="cross", maintain_order="left_right")
        stated = self.parameters("i_dateTimeNodeParameter", ["node"], _NODE)
        return attach(nodes, stated, *KEY, "node")

    @cached_property
    def islands(self) -> pl.DataFrame:
        """The parameters of the islands that have some. The limit on SIR binds nothing."""
        stated = self.parameters("i_dateTimeIslandParameter", ["island"], _ISLAND, ["RMTlimitSIR"])
        return stated.with_columns(pl.col("island").str.to_uppercase())


def kept_rows(
    kind: str, rows: pl.DataFrame, name: str | None, *values: str | pl.Expr
) -> pl.DataFrame:
    """Rows of `vspd_parameters`: one for each of the `values` that is not zero."""
    parts = [key for key in ("reserve_class", "reserve_type", "tranche") if key in rows.columns]
    index = [*KEY, *([name] if name else []), *parts]
    wide = rows.select(*index, *values).unique(index, keep="first", maintain_order=True)
    wide = wide.with_columns(pl.exclude(index).cast(pl.Float64))
    long = wide.unpivot(index=index, variable_name="parameter").filter(flag("value"))
    long = long.with_columns(kind=pl.lit(kind)).rename({name: "name"} if name else {})
    return VSPD_PARAMETERS.conform(long)


def noted(case: Market, fact: str, *rows: pl.DataFrame) -> Market:
    """The case with a fact about how it was read, and more `rows` of its `vspd_parameters`."""
    row = kept_rows("case", case["cases"], None, pl.lit(1.0).alias(fact))
    kept = pl.concat([case["vspd_parameters"], row, *rows])
    return case.replace(vspd_parameters=kept.unique(maintain_order=True))


def attach(frame: pl.DataFrame, numbers: pl.DataFrame, *on: str) -> pl.DataFrame:
    """`frame` with the other columns of `numbers`. A number that is not stored is zero."""
    added = [name for name, kind in numbers.schema.items() if kind == pl.Float64]
    joined = frame.join(numbers, on=on, how="left", maintain_order="left")
    return joined.with_columns(pl.col(added).fill_null(0.0))


def stopped(cases: pl.DataFrame, chosen: pl.DataFrame, rule: str) -> pl.DataFrame:
    """`cases`, in which those that appear in `chosen` name `rule` as not implemented."""
    if chosen.is_empty():
        return cases
    reasons = chosen.select(KEY).unique().with_columns(reason=pl.lit(f"not implemented: {rule}"))
    both = pl.concat_str("unsupported", "reason", separator="; ")
    return (
        cases.join(reasons, on=KEY, how="left", maintain_order="left")
        .with_columns(unsupported=pl.coalesce(both, "unsupported", "reason"))
        .drop("reason")
    )


def unless_zero(name: str) -> pl.Expr:
    return pl.when(flag(name)).then(name)


def tranche() -> pl.Expr:
    """The number in a `block` label such as t3."""
    return pl.col("block").str.extract(r"(\d+)").cast(pl.Int32).alias("tranche")


def sense() -> pl.Expr:
    code = pl.col("cnstrSense")
    words = pl.when(code < 0).then(pl.lit("<=")).when(code > 0).then(pl.lit(">="))
    return words.otherwise(pl.lit("=")).alias("sense")
