"""A synthetic market of two buses and 48 periods a day."""

import math
from datetime import date, timedelta
from pathlib import Path

FIRST, PERIODS = date(2025, 1, 1), 48


def write_market(folder: Path, days: int, first: date = FIRST) -> Path:
    """100 MW at $10 and 100 MW at $50, and a load that crosses from one to the other each day."""
    demand = [
        f"{first + timedelta(day)},{period},south,{100 + 30 * math.sin(period / 8 + day):.2f}\n"
        for day in range(days)
        for period in range(1, PERIODS + 1)
    ]
    files = {
        "market": "setting,value\ninterval_minutes,30\n",
        "buses": "bus,is_reference\nnorth,true\nsouth,false\n",
        "branches": "branch,from_bus,to_bus,reactance_pu\nline,north,south,0.1\n",
        "offers": "offer,node,quantity_mw,price\nhydro,north,100,10\nhydro,north,100,50\n",
        "demand": "trading_date,trading_period,node,load_mw\n" + "".join(demand),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return folder
