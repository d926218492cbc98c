"""Small synthetic markets for tests, written as rows."""

from datetime import date, datetime, timedelta

import polars as pl
from benmore.models.market import Market

DAY = date(2030, 1, 1)


def made_market(periods=1, minutes=60, case=None, **tables):
    """A market from lists of dicts, one list for each input table.

    A row holds in every period unless it has a `trading_period`. `case` sets columns of `cases`.
    Unless given, each bus is a node of the same name, and tranches are numbered in order.
    """
    names = [row["bus"] for row in tables["buses"]]
    tables.setdefault("nodes", [{"node": name} for name in names])
    tables.setdefault("node_buses", [{"node": name, "bus": name} for name in names])
    tables["case_weights"] = [{"source": "made", "seconds": 60.0 * minutes}]
    tables["cases"] = [
        {
            "trading_period": period + 1,
            "interval_start": datetime(2030, 1, 1) + timedelta(minutes=minutes * period),
            "interval_minutes": minutes,
            **(case or {}),
        }
        for period in range(periods)
    ]
    frames = {}
    for name, rows in tables.items():
        numbered = name.startswith(("energy_", "reserve_")) and name.endswith(
            ("offers", "bids", "scarcity")
        )
        frames[name] = (
            pl.from_dicts(
                [
                    {"case_id": "made", "trading_date": DAY, "trading_period": period}
                    | ({"tranche": number} if numbered else {})
                    | row
                    for period in range(1, periods + 1)
                    for number, row in enumerate(rows, 1)
                    if row.get("trading_period", period) == period
                ],
                infer_schema_length=None,
            )
            if rows
            else pl.DataFrame()
        )
    return Market.of(**frames)


def generators(**units):
    """`offers` and `energy_offers` from name=(node, [(MW, price), ...], {more columns})."""
    return {
        "offers": [
            {"offer": name, "node": unit[0], **(unit[2] if len(unit) > 2 else {})}
            for name, unit in units.items()
        ],
        "energy_offers": [
            {"offer": name, **dict(zip(("quantity_mw", "price", "end_price"), t, strict=False))}
            for name, unit in units.items()
            for t in unit[1]
        ],
    }


def values(frame, key, column):
    """One column of a result as a dict."""
    return dict(frame.select(key, column).iter_rows())
