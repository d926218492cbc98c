"""Legacy rules that are not implemented. Each stops the cases whose data calls on it."""

from collections.abc import Iterator

import polars as pl

from ....models.case_rows import flag
from .eras import in_force
from .periods import INTERVAL, Periods, within

_Gaps = Iterator[tuple[str, pl.DataFrame]]

# The rule, whether its symbol is a set, and the symbol's dimensions after the period.
_SIGNS = {
    "i_tradePeriodType1MixedConstraint": ("mixed constraints", True, 1),
    "i_tradePeriodGenericConstraint": ("generic constraints", True, 1),
    "i_tradePeriodACnodeConstraintFactors": ("AC node constraints", False, 2),
    "i_tradePeriodHVDCnode": ("HVDC nodes", False, 1),
    "i_tradePeriodFastILRbid": ("reserve from bids", False, 3),
    "i_tradePeriodSustainedILRbid": ("reserve from bids", False, 3),
}
# Their data means nothing unless one of the signs above is there.
DORMANT = (
    r"i_(tradeperiod)?(type[12]mixed|generic|acnode)\w*",
    r"i_tradeperiod(gwap\w+|vrofferprice|mnodeilreservebidconstraintfactors)",
)


def gaps(file: Periods) -> _Gaps:
    """Each rule, with the records of the periods that use it."""
    for name, (rule, is_set, dimensions) in _SIGNS.items():
        records = file.records(name, *(f"key_{i}" for i in range(dimensions)))
        yield f"{rule} ({name})", records if is_set else records.filter(flag("value"))
    for rule, name, keys in (
        ("virtual reserve", "i_tradePeriodVROfferMax", ("island", "class")),
        ("scaling prices in a scarcity situation", "i_tradePeriodScarcitySituationExists", ("a",)),
    ):
        records = file.records(name, *keys, rule="scarcity_pricing")
        yield f"{rule} ({name})", records.filter(flag("value"))
    if file.symbols.scalar(name := "i_branchReceivingEndLossProportion", 1.0) != 1:
        yield f"losses at a branch's sending end ({name})", file.times
    yield from _hvdc_gaps(file)
    pairs = file.records(
        "i_tradePeriodPrimarySecondaryOffer", "offer", "secondary", rule="secondary_offers"
    )
    at_risk = within(pairs, file.records("i_tradePeriodRiskGenerator", "offer"), "offer")
    yield "a generator risk without its secondary offers", file.before("station_risks", at_risk)


def _hvdc_gaps(file: Periods) -> _Gaps:
    yield "HVDC risk from mixed constraints", file.times.filter(~in_force("hvdc_risk_subtractor"))
    links = file.records(name := "i_tradePeriodHVDCBranch", "branch").filter(flag("value"))
    rated = file.records("i_tradePeriodBranchCapacity", "branch").filter(flag("value"))
    links = within(links, rated, "branch")
    opened = file.records("i_tradePeriodBranchOpenStatus", "branch").filter(flag("value"))
    closed = links.join(opened, on=[*INTERVAL, "branch"], how="anti")
    yield f"HVDC half poles ({name} = 2)", closed.filter(value=2)
    sharing = file.records("i_tradePeriodReserveSharing", "class", rule="reserve_sharing")
    sharing = sharing.filter(flag("value"))
    idle = file.before("sharing_on_closed_poles", within(links, opened, "branch"))
    yield "sharing losses that count a pole out of service", within(idle, sharing)
    # With sharing only one island sends, so the permission has no effect.
    allowed = file.records(name := "i_tradePeriodAllowHVDCRoundpower", rule="extended_risks")
    allowed = allowed.filter(flag("value")).join(sharing, on=INTERVAL, how="anti")
    yield f"poles that run in opposite directions ({name})", allowed
