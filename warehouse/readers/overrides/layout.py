"""The eleven kinds of override, as vSPD 5 lays them out."""

from collections.abc import Mapping
from dataclasses import dataclass

from ....models.vspd_parameters import STATED_BRANCH, STATED_OFFER


@dataclass(frozen=True)
class Kind:
    """`columns` has the `Override` field under each header between When and Value.

    The symbol's dimensions are When and these, in this order.
    """

    name: str
    sheet: str
    symbol: str
    columns: Mapping[str, str]
    parameters: tuple[str, ...] = ()


_WHO = {"Who": "name", "What": "parameter"}
_TRANCHE = {"What": "parameter", "Tranche": "tranche"}
_RESERVE = {"Reserve Class": "reserve_class", "Reserve Type": "reserve_type"}
_CONSTRAINT = {"Constraint Name": "name"}
_BRANCH = tuple(name for name in STATED_BRANCH if name != "HVDCbranch")

KINDS = (
    Kind(
        "demand",
        "NodeDemandOvrd",
        "demand_overrides",
        {"Where": "name", "Load Type": "term", "How": "parameter"},
        ("scale", "increment", "value"),
    ),
    Kind("offer", "OfferParameterOvrd", "offer_parameter_overrides", _WHO, STATED_OFFER),
    Kind(
        "energy_offer",
        "EnergyOfferOvrd",
        "energy_offer_overrides",
        _WHO | _TRANCHE,
        ("limitMW", "price"),
    ),
    Kind(
        "reserve_offer",
        "ReserveOfferOvrd",
        "reserve_offer_overrides",
        {"Who": "name"} | _RESERVE | _TRANCHE,
        ("limitMW", "price", "plsrPct"),
    ),
    Kind(
        "bid",
        "BidParameterOvrd",
        "bid_parameter_overrides",
        _WHO,
        ("dispatchable", "discrete", "difference"),
    ),
    Kind(
        "energy_bid", "EnergyBidOvrd", "energy_bid_overrides", _WHO | _TRANCHE, ("limitMW", "price")
    ),
    Kind(
        "branch",
        "BranchParameterOvrd",
        "branch_parameter_overrides",
        {"Which": "name", "What": "parameter"},
        _BRANCH,
    ),
    Kind(
        "branch_constraint",
        "BranchConstraintOvrd",
        "branch_constraint_overrides",
        _CONSTRAINT | {"What": "parameter"},
        ("cnstrLimit", "cnstrSense", "rampingCnstr"),
    ),
    Kind(
        "branch_factor",
        "BranchConstraintFactorOvrd",
        "branch_cnstr_factor_overrides",
        _CONSTRAINT | {"Branch": "term"},
    ),
    Kind(
        "node_constraint",
        "MnodeConstraintOvrd",
        "marketnode_constraint_overrides",
        _CONSTRAINT | {"What": "parameter"},
        ("cnstrLimit", "cnstrSense"),
    ),
    Kind(
        "node_factor",
        "MnodeConstraintFactorOvrd",
        "marketnode_cnstr_factor_overrides",
        _CONSTRAINT | {"Offer": "term"} | _RESERVE,
    ),
)
