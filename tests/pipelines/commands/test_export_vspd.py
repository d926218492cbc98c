"""The export of real cases against vSPD's own files. benchmarks/vspd_export.py takes them all."""

import polars as pl
import pytest
from vspd_files import cells, exported, read

V5 = ["rtd-2022-11-01", "rtd-2025-02-26", "prss-2025-02-26"]


@pytest.mark.parametrize("name", [*V5, "fp-2013-10-20", "rtd-2020-10-28"])
def test_every_unique_value_is_vspds(shared_data, tmp_path, name):
    folder = shared_data / "nz" / name
    export = exported(folder, tmp_path)
    found = cells(folder, export)
    assert found.filter("differs", ~pl.col("is_excused")).rows() == []
    assert len(found) > 5000 and found["is_excused"].mean() < 0.01
    for file in folder.glob("*_TP.csv") if name in V5 else ():
        theirs, ours = (
            each.read_text().splitlines() for each in (file, export / f"run_{file.name}")
        )
        assert (ours[0], len(ours)) == (theirs[0], len(theirs))
        assert len(set(ours) & set(theirs)) > 0.6 * len(theirs) or len(theirs) < 50, file.name


def test_a_daily_file_weighs_its_cases_and_marks_the_repeated_hour(shared_data, tmp_path):
    """Its cases are those of 11:30, 11:55 and 12:00, moved to the second showing of 02:00."""
    export = exported(shared_data / "nz" / "clock-change", tmp_path)
    assert read(export / "run_SummaryResults_TP.csv")["DateTime", "Period"].rows() == [
        ("06-APR-2025 02;00", "TP7"),
        ("06-APR-2025 02;25", "TP7"),
        ("06-APR-2025 02;30", "TP8"),
    ]

    def first_period(name, thing, value, column):
        parts = (shared_data / "nz" / f"{kind}-2025-02-26" / name for kind in ("prss", "rtd"))
        one, other = (float(read(f).filter(pl.col(thing) == value)[column][0]) for f in parts)
        return pytest.approx((1500 * one + 300 * other) / 1800, abs=0.001)

    energy = pl.read_csv(export / "run_PublishedEnergyPrices_TP.csv").filter(Pnodename="OTA2201")
    price = first_period("NodeResults_TP.csv", "Node", "OTA2201", "Price ($/MWh)")
    assert energy.row(0) == ("06-APR-2025 02;00", "TP7", "OTA2201", price)
    reserve = pl.read_csv(export / "run_PublishedReservePrices_TP.csv")
    assert reserve.row(1, named=True) == {
        "DateTime": "06-APR-2025 02;00",
        "TradingPeriod": "TP7",
        "Island": "SI",
        **{
            f"vSPD{name}DollarsPerMegawattHour": first_period(
                "ReserveResults_TP.csv", "Island", "SI", f"{name} Price ($/MW)"
            )
            for name in ("FIR", "SIR")
        },
    }
