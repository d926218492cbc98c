"""What the legacy and v4 layouts say alike, restated as the v5 symbols that say the same."""

from collections.abc import Mapping

import polars as pl

from .periods import Periods, within

Frames = dict[str, pl.DataFrame]
RESERVE_TYPES = {"PLSR": "PLRO", "TWDR": "TWRO", "ILR": "ILRO"}
RISK_CLASS = (
    pl.col("risk_class").str.to_lowercase().str.replace("_ce$", "").str.replace("_ece$", "ece")
)
# v5's parameter for each symbol, less its prefix.
_NODE_LOAD = {
    "InputInitialLoad": "initialLoad",
    "ConformingFactor": "conformingFactor",
    "NonConformingLoad": "nonConformingFactor",
    "LoadIsOverride": "loadIsOverride",
    "LoadIsBad": "loadIsBad",
    "LoadIsNCL": "loadIsNCL",
    "MaxLoad": "maxLoad",
    "InstructedLoadShed": "instructedLoadShed",
    "InstructedShedActive": "instructedShedActive",
    "DispatchedLoad": "dispatchedLoad",
    "DispatchedGeneration": "dispatchedGeneration",
}
_ISLAND_LOAD = {
    "IslandMWIPS": "MWIPS",
    "IslandPDS": "PSD",
    "IslandLosses": "Losses",
    "SPDLoadCalcLosses": "SPDLoadCalcLosses",
}


def labelled(records: pl.DataFrame, label: str | pl.Expr, **value: pl.Expr | float) -> pl.DataFrame:
    """With a last dimension that names the parameter."""
    label = pl.lit(label) if isinstance(label, str) else label
    records = records.with_columns(label=label, **value)
    return records.select(pl.exclude("label", "value"), "label", "value")


def gathered(
    file: Periods, labels: Mapping[str, str], *keys: str, rule: str | None = None
) -> pl.DataFrame:
    """Some symbols as the parameters of one. `labels` has the label for each, less its prefix."""
    return pl.concat(
        labelled(file.records(file.prefix + name, *keys, rule=rule), label)
        for name, label in labels.items()
    )


def marked(members: pl.DataFrame, label: str) -> pl.DataFrame:
    """A set as a parameter that is 1 for its members."""
    return labelled(members, label, value=1.0)


def unchanged(file: Periods, name: str, *keys: str, needed: bool = True) -> Frames:
    return {f"i_dateTime{name}": file.records(f"{file.prefix}{name}", *keys, needed=needed)}


def grid(file: Periods, *branch_parameters: pl.DataFrame) -> Frames:
    nodes = file.records(f"{file.prefix}Node", "node", needed=True)
    buses = file.records(f"{file.prefix}Bus", "bus", needed=True)
    places = file.records(f"{file.prefix}NodeBus", "node", "bus", needed=True)
    islands = file.records(f"{file.prefix}BusIsland", "bus", "island")
    states = gathered(file, {"HVDCBranch": "HVDCbranch", "BranchOpenStatus": "isOpen"}, "branch")
    return {
        "i_node": file.symbols.records("i_node", "node"),
        "i_dateTimeBusIsland": within(islands, buses, "bus"),
        "i_dateTimeNodeBus": within(places, nodes, "node"),
        "i_dateTimeBranchParameter": pl.concat([*branch_parameters, states]),
        **unchanged(file, "BusElectricalIsland", "bus"),
        **unchanged(file, "NodeBusAllocationFactor", "node", "bus"),
        **unchanged(file, "BranchDefn", "branch", "from_bus", "to_bus"),
    }


def node_parameters(file: Periods, demand: pl.DataFrame) -> pl.DataFrame:
    stated = gathered(file, {"ReferenceNode": "referenceNode", **_NODE_LOAD}, "node")
    return pl.concat([labelled(demand, "demand"), stated])


def _by_label(file: Periods, name: str, keys: list[str], label: str, rule: str) -> pl.DataFrame:
    """A symbol whose last dimension goes into the {} of v5's label."""
    records = file.records(f"{file.prefix}{name}", *keys, "label", rule=rule)
    return records.with_columns(label=pl.format(label, pl.col("label").str.to_uppercase()))


def island_parameters(file: Periods) -> pl.DataFrame:
    rule = "extended_risks"
    enabled = file.records(f"{file.prefix}HVDCsecRiskEnabled", "island", "risk_class", rule=rule)
    subtractor = file.records(f"{file.prefix}HVDCsecRiskSubtractor", "island", rule=rule)
    offset = file.records(f"{file.prefix}SharedNFRLoadOffset", "island", rule="reserve_sharing")
    return pl.concat(
        [
            labelled(enabled, RISK_CLASS).drop("risk_class"),
            labelled(subtractor, "HVDCSecSubtractor"),
            labelled(offset, "sharedNFRLoadOffset"),
            _by_label(file, "RMTreserveLimit", ["island"], "RMTlimit{}", "reserve_sharing"),
            gathered(file, _ISLAND_LOAD, "island"),
        ]
    )


def modulation(file: Periods) -> pl.DataFrame:
    """The HVDC's frequency-keeping swing, for each `risk_class`."""
    swings = file.records(f"{file.prefix}ModulationRisk", "risk_class", rule="reserve_sharing")
    return swings.with_columns(RISK_CLASS)


def sharing(file: Periods, swings: pl.DataFrame) -> pl.DataFrame:
    """`swings` are the HVDC's, labelled MRCE or MRECE."""
    rule = "reserve_sharing"
    numbers = {
        "RoundPower2Mono": "roundPwr2Mono",
        "Bipole2Mono": "biPole2Mono",
        "ReserveSharingPoleMin": "monoPoleMin",
        "HVDClossScalingFactor": "lossScalingFactorHVDC",
        "SharedNFRfactor": "sharedNFRfactor",
    }
    return pl.concat(
        [
            gathered(file, numbers, rule=rule),
            _by_label(file, "ReserveSharing", [], "sharing{}", rule),
            _by_label(file, "ReserveRoundPower", [], "roundPwr{}", rule),
            _by_label(file, "HVDCcontrolBand", [], "{}HVDCcontrolBand", rule),
            swings,
        ]
    )


def scarcity(file: Periods) -> Frames:
    def blocks(*keys: str, **names: str) -> pl.DataFrame:
        labels = {f"Scarcity{name}": label for label, name in names.items()}
        return gathered(file, labels, *keys, "block", rule="scarcity_blocks")

    return {
        "i_dateTimeScarcityNationalFactor": blocks(
            factor="EnrgNationalFactor", price="EnrgNationalPrice"
        ),
        "i_dateTimeScarcityNodeFactor": blocks(
            "node", factor="EnrgNodeFactor", price="EnrgNodeFactorPrice"
        ),
        "i_dateTimeScarcityNodeLimit": blocks(
            "node", limitMW="EnrgNodeLimit", price="EnrgNodeLimitPrice"
        ),
        "i_dateTimeScarcityResrvLimit": blocks(
            "island", "class", limitMW="ResrvIslandLimit", price="ResrvIslandPrice"
        ),
    }


def run_mode(file: Periods, **numbers: float) -> pl.DataFrame:
    cases = file.times.select("case_id").unique(maintain_order=True)
    numbers = {"intervalLength": file.minutes, **numbers}
    return pl.concat(labelled(cases, label, value=value) for label, value in numbers.items())
