"""The limits that a clearing breaks, as a table and in words."""

from .spec import REAL, TEXT, Column, run_table

_WORDS = {
    "balance_deficit": "supply at {place} falls short by {size} MW",
    "balance_surplus": "supply at {place} exceeds what can be used by {size} MW",
    "forward_overload": "branch {place} is over its capacity by {size} MW",
    "reverse_overload": "branch {place} is over its reverse capacity by {size} MW",
    "branch_capacity_surplus": "branch {place} is over its capacity by {size} MW",
    "branch_capacity_deficit": "branch {place} is over its reverse capacity by {size} MW",
    "angle_limit_surplus": "branch {place} is past its angle limit by {size} MW",
    "angle_limit_deficit": "branch {place} is past its angle limit by {size} MW",
    "min_flow_deficit": "link {place} is under its least flow by {size} MW",
    "branch_constraint_surplus": "branch constraint {place} is over its limit by {size} MW",
    "branch_constraint_deficit": "branch constraint {place} is under its limit by {size} MW",
    "node_constraint_surplus": "node constraint {place} is over its limit by {size} MW",
    "node_constraint_deficit": "node constraint {place} is under its limit by {size} MW",
    "min_output_deficit": "{place} is under its least output by {size} MW",
    "down_capacity_deficit": "{place} lacks room for its down reserve by {size} MW",
    "ramp_surplus": "{place} rises past its ramp limit by {size} MW",
    "ramp_deficit": "{place} falls past its ramp limit by {size} MW",
    "reserve_deficit": "reserve for {place} falls short by {size} MW",
    "reserve_requirement_deficit": "reserve of class {place} falls short by {size} MW",
    "energy_limit_surplus": "{place} is over its energy limit by {size} MWh",
    "energy_limit_deficit": "{place} is under its least energy by {size} MWh",
    "storage_surplus": "store {place} overflows by {size} MWh",
    "storage_deficit": "store {place} falls short by {size} MWh",
}

VIOLATIONS = run_table(
    "violations",
    "Each limit that a clearing breaks. on_penalty in clearing_runs says if one sets a price.",
    ("violation", "place"),
    Column(
        "violation",
        TEXT,
        "The kind of limit, and the direction in which it is broken.",
        choices=tuple(_WORDS),
    ),
    Column("place", TEXT, "The bus, branch, constraint, offer, store or reserve, by name."),
    Column("node", TEXT, "The node of that offer, or the nearest to that bus.", optional=True),
    Column(
        "violation_mw",
        REAL,
        "Size of the violation; MWh for an energy limit or a store.",
        minimum=0,
    ),
)


def violation_in_words(violation: str, place: str, mw: float) -> str:
    """As in `supply at GLN0331 (bus 739) falls short by 78.61 MW`."""
    size = f"{mw:,.2f}".rstrip("0").rstrip(".") if mw >= 0.01 else f"{mw:.1g}"
    return _WORDS[violation].format(place=place, size=size)
