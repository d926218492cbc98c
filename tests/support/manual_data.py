"""What the manual's reader has: the Authority's files of February 2025, and some of their own.

26 February is `stitched-day`, whose three cases are real, with the official prices of those cases.
Every other date is one period of a synthetic market with a few of New Zealand's names.
"""

import json
import re
import shutil
from datetime import date

import made_gdx
import polars as pl
from benmore.warehouse.readers import EXAMPLES_DIR
from benmore.warehouse.readers.gdx import read_symbols
from benmore.warehouse.schemas.trading_dates import days_from, yesterday
from blob_server import prices_csv, reserve_csv
from cli import small_market
from made_overrides import workbook
from official import stitched_prices

REAL_DAY = date(2025, 2, 26)
SYNTHETIC_DAYS = [
    day for day in days_from(date(2025, 2, 1), date(2025, 2, 28)) if day != REAL_DAY
] + [yesterday()]
SUPPLY_POINTS = (
    "/Datasets/Wholesale/MappingsAndGeospatial/NetworkSupplyPointsTable/"
    "20250226_NetworkSupplyPointsTable.csv"
)
_NAMES = {"HAY": "HAY2201", "BEN": "BEN2201", "GAS": "HLY2201 HLY5", "HYDRO": "BEN2202 BEN0"}


def few_days(first, last):
    """Each date of a range costs a Dagster run, so a long one keeps its ends and the real day."""
    days = days_from(first, last)
    return days if len(days) <= 3 else [day for day in days if day in (first, REAL_DAY, last)]


def symbols(path):
    """A synthetic day's file holds only its date."""
    if not path.read_bytes().startswith(b'"'):
        return read_symbols(path)
    gas = made_gdx.v5_tranche("GAS", 500, 200)
    frames = made_gdx.v5(json.loads(path.read_text()), (24,), EnergyOffer=gas)
    return {
        name: frame.with_columns(pl.col(pl.String).replace(_NAMES))
        for name, frame in frames.items()
    }


def real_day(data):
    """Its three files, by their paths in the container."""
    energy = stitched_prices(data, "SPD_nodes.csv", "INTERVAL", "PNODENAME", "PRICE")
    classes = ("FIR Price ($/MWh)", "SIR Price ($/MWh)")
    reserve = stitched_prices(data, "IslandResults_TP.csv", "DateTime", "Island", *classes)
    return {
        "GDX/2025/Pricing_20250226.gdx": (
            data / "nz/stitched-day/Pricing_20250226.gdx"
        ).read_bytes(),
        "FinalEnergyPrices/20250226_FinalEnergyPrices.csv": (
            prices_csv(REAL_DAY)
            + "".join(f"{REAL_DAY},{period},{node},{price:.2f}\n" for period, node, price in energy)
        ).encode(),
        "FinalReservePrices/20250226_FinalReservePrices.csv": (
            reserve_csv(REAL_DAY)
            + "".join(f"{REAL_DAY},{n},{at},{fir:.2f},{sir:.2f}\n" for n, at, fir, sir in reserve)
        ).encode(),
    }


def publish(server, data):
    for name, body in real_day(data).items():
        server.publish(name, body)
    server.publish(
        SUPPLY_POINTS, (data / "nz/supply-points/NetworkSupplyPointsTable.csv").read_bytes()
    )
    for day in SYNTHETIC_DAYS:
        server.publish(f"GDX/{day:%Y}/Pricing_{day:%Y%m%d}.gdx", json.dumps(str(day)))
        prices = prices_csv(day, [24], HAY2201=200, BEN2201=10)
        server.publish(f"FinalEnergyPrices/{day:%Y%m%d}_FinalEnergyPrices.csv", prices)


def september(folder, data):
    """The 2013 case is not compressed, so its labels can be made 08:00 on 1 September 2016."""
    content = (data / "nz/fp-2013-10-20/FP_2013102016.gdx").read_bytes()
    swaps = {b"TP16": b"TP17", b"TP17": b"TP16", b" 07:30": b" 08:00", b" 08:00": b" 07:30"}
    content = re.sub(b"|".join(swaps), lambda found: swaps[found[0]], content)
    folder.mkdir()
    (folder / "FP_20160901_F.gdx").write_bytes(content.replace(b"20-OCT-2013", b"01-SEP-2016"))


def _published(path, data):
    path.write_bytes(next(b for name, b in real_day(data).items() if name.endswith(path.name)))


def _thermal_costs(path, data):
    header, *lines = (data / "nz/carbon-costs" / path.name).read_text().splitlines()
    dated = [f"{day}{line[10:]}" for day in (REAL_DAY, *SYNTHETIC_DAYS) for line in lines]
    path.write_text("\n".join([header, *dated]))


def _vspd_results(path, data):
    """vSPD's own rows for the three cases of `stitched-day`."""
    found = pl.concat(
        pl.read_csv(data / f"nz/{kind}-2025-02-26/NodeResults_TP.csv", infer_schema=False)
        for kind in ("prss", "rtd")
    )
    found.filter(pl.col("DateTime").str.contains("11:30|11:55|12:00")).write_csv(path)


def _copy(source):
    return lambda path, data: shutil.copyfile(data / "nz" / source, path)


# Each is written when a block first names it: by its path, how to write it from the real cases.
REAL_FILES = {
    "Pricing_20250226.gdx": _published,
    "20250226_FinalEnergyPrices.csv": _published,
    "20250226_FinalReservePrices.csv": _published,
    "vspd_NodeResults_TP.csv": _vspd_results,
    "september": september,
    "workspace/thermal_costs.csv": _thermal_costs,
    "workspace/hydro_offers.csv": _copy("carbon-costs/hydro_offers.csv"),
}
SYNTHETIC_FILES = {
    "warehouse/examples": lambda path: shutil.copytree(EXAMPLES_DIR, path),
    "dry/market": lambda path: small_market(path, dear=90),
    "wet/market": lambda path: small_market(path, dear=30),
    "workspace/vSPD_Overrides.xlsx": lambda path: workbook(
        path,
        NodeDemand=[(f"{day}-FEB-2025 11:55", "All", "All", "scale", 1.02) for day in (26, 27)],
    ),
}
