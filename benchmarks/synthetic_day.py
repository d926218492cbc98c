"""A synthetic GDX file the size of a daily pricing file, from the real forecast's intervals.

No two of its cases have the same demand or offers. Writing GDX needs the `benchmark` extra.
"""

from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import polars_gdx
from measure import NRSL

CASES = 300
FIRST_DAY = date(2025, 3, 1)

# By symbol and parameter: the standard deviation of a relative change, and the decimals kept.
_VARIED = {
    "i_dateTimeNodeParameter": {"demand": (0.01, 3)},
    "i_dateTimeEnergyOffer": {"price": (0.02, 2), "limitMW": (0.01, 3)},
    "i_dateTimeOfferParameter": {"potentialMW": (0.03, 3)},
    "i_dateTimeReserveOffer": {"price": (0.02, 2), "limitMW": (0.01, 3)},
}


def write_day(path: Path) -> None:
    """300 cases on 1 March 2025: the forecast's first 48 intervals, each varied 6 or 7 times."""
    import gamspy_base
    from gams import transfer

    source = next(NRSL.glob("*.gdx"))
    intervals = polars_gdx.read_gdx(source, symbol="i_dateTimeTradePeriodMap")["dateTime"]
    midnight = datetime.combine(FIRST_DAY, datetime.min.time())
    cases = pl.DataFrame(
        {
            "from": intervals[number % 48],
            "case": f"synthetic{number:03}",
            "time": _label(midnight + timedelta(minutes=30 * (number % 48) + 4 * (number // 48))),
            "period": f"TP{number % 48 + 1}",
        }
        for number in range(CASES)
    )
    random = np.random.default_rng(0)
    container = transfer.Container(system_directory=gamspy_base.directory)
    for name, kind, dimensions in polars_gdx.list_symbols(source)["name", "type", "dim"].rows():
        records = polars_gdx.read_gdx(source, symbol=name).cast({pl.Enum: pl.String})
        records = _copied(name, records, cases)
        for parameter, (sigma, decimals) in _VARIED.get(name, {}).items():
            records = _varied(records, parameter, sigma, decimals, random)
        records = records.cast({pl.String: pl.Categorical})
        records = records.drop("value") if kind == "Set" else records
        add = container.addSet if kind == "Set" else container.addParameter
        add(name, ["*"] * dimensions, records=records.to_pandas() if len(records) else None)
    container.write(str(path))


def redate(first: Path, folder: Path, days: int) -> list[Path]:
    """Copies of the first day's file for it and the days after, by changing its time labels."""
    paths, data = [], first.read_bytes()
    for day in (FIRST_DAY + timedelta(days=number) for number in range(days)):
        paths.append(folder / f"Pricing_{day:%Y%m%d}.gdx")
        paths[-1].write_bytes(data.replace(_date_label(FIRST_DAY), _date_label(day)))
    return paths


def _copied(name: str, records: pl.DataFrame, cases: pl.DataFrame) -> pl.DataFrame:
    if name == "i_priceCaseFilesPublishedSecs":
        return cases.select("case", "period", value=1800 / pl.len().over("period"))
    if name == "i_dateTimeTradePeriodMap":
        return cases.select("case", "time", "period", value=0.0)
    if "dateTime" in records.columns:
        copies = cases.join(
            records, left_on="from", right_on="dateTime", maintain_order="left_right"
        )
        return copies.select("case", "time", *records.columns[2:])
    if "caseID" in records.columns:
        return cases.select("case").join(records.drop("caseID"), how="cross")
    return records


def _varied(
    records: pl.DataFrame, parameter: str, sigma: float, decimals: int, random: np.random.Generator
) -> pl.DataFrame:
    """One change for the whole case, and another for each of its nodes or offers."""
    change = np.zeros(len(records))
    for owner in (["case"], ["case", records.columns[2]]):
        numbers = records.select(pl.struct(owner).rank("dense")).to_series().to_numpy()
        change += random.normal(0, sigma, numbers.max() + 1)[numbers]
    value = pl.col("value")
    varied = (value * pl.Series(np.exp(change))).round(decimals)
    is_varied = pl.col(records.columns[-2]) == parameter
    return records.with_columns(pl.when(is_varied).then(varied).otherwise(value))


def _label(time: datetime) -> str:
    return f"{time:%d-%b-%Y %H:%M}".upper()


def _date_label(day: date) -> bytes:
    return f"{day:%d-%b-%Y}".upper().encode()
