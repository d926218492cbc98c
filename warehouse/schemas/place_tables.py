"""Where the nodes are."""

from ...models.tables.network import PLACE_COLUMNS
from ...models.tables.spec import REAL, TEXT, Column, Table
from .summary_tables import NODE, SOURCE

SUPPLY_POINTS = Table(
    "supply_points",
    "Each site on the grid in the Electricity Authority's table of network supply points.",
    ("site",),
    (
        Column("site", TEXT, "The three letters with which the names of its nodes begin."),
        Column("place", TEXT, "Its name.", optional=True),
        Column("region", TEXT, "Its network reporting region.", optional=True),
        Column("easting", REAL, "NZTM easting, in metres.", optional=True),
        Column("northing", REAL, "NZTM northing, in metres.", optional=True),
    ),
)

PLACES = Table(
    "places",
    "The place of each node, from its own market or else from supply_points; null if unknown.",
    ("source", "node"),
    (SOURCE, NODE, *PLACE_COLUMNS),
)
