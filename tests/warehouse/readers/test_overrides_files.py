"""Reading vSPD's override workbook and the GDX file made from it."""

from datetime import date, datetime

import openpyxl
import pytest
from benmore.models.errors import InputError
from benmore.warehouse.readers.overrides import read_overrides
from made_overrides import LAYOUT, gdx, overrides, workbook

EVERY_KIND = {
    "NodeDemand": [("TP1", "NI", "Conforming", "scale", 1.005)],
    "OfferParameter": [("All", "A", "dispatchable", "EPS")],
    "EnergyOffer": [("26-FEB-2025 11:55", "A", "price", "t2", 0)],
    "ReserveOffer": [("251012025022255930", "A", "FIR", "PLRO", "plsrPct", "t1", 40)],
    "BidParameter": [("All", "B", "discrete", 1)],
    "EnergyBid": [("All", "B", "limitMW", "t1", -5)],
    "BranchParameter": [("All", "L", "susceptance", -1e-5)],
    "BranchConstraint": [("All", "C", "cnstrSense", -1)],
    "BranchConstraintFactor": [("All", "C", "L", 0.5)],
    "MnodeConstraint": [("All", "M", "cnstrLimit", 1200)],
    "MnodeConstraintFactor": [("All", "M", "A", "NA", "NA", 1)],
}


def unplaced(path):
    return [row._replace(place="") for row in read_overrides(path).rows]


def test_a_workbook_and_its_gdx_file_say_the_same(tmp_path):
    rows = unplaced(workbook(tmp_path / "a.xlsm", **EVERY_KIND))
    assert rows == unplaced(gdx(tmp_path / "a.gdx", **EVERY_KIND))
    assert [row.value for row in rows] == [1.005, 0, 0, 40, 1, -5, -1e-5, -1, 0.5, 1200, 1]
    assert len({row.kind for row in rows}) == len(LAYOUT) == 11


def test_vspds_own_workbook_filled_in(shared_data, tmp_path):
    book = openpyxl.load_workbook(shared_data / "nz" / "overrides" / "vSPD_Overrides.xlsx")
    for name, (row,) in EVERY_KIND.items():
        for column, value in enumerate(row, 1):
            book[f"{name}Ovrd"].cell(2, column, value)
    book.save(tmp_path / "filled.xlsx")
    made = workbook(tmp_path / "made.xlsx", **EVERY_KIND)
    assert unplaced(tmp_path / "filled.xlsx") == unplaced(made)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("vSPD_Overrides.xlsx", "it holds no override"),
        ("vSPD_Overrides_Empty.gdx", "it holds no override"),
        ("overridesv4.gdx", "demandOverrides is in the older layout"),
    ],
)
def test_vspds_own_samples(shared_data, name, cause):
    with pytest.raises(InputError, match=f"{name}: {cause}"):
        read_overrides(shared_data / "nz" / "overrides" / name)


@pytest.mark.parametrize(
    ("when", "label"),
    [
        (datetime(2025, 2, 26, 11, 55), "26-FEB-2025 11:55"),
        (datetime(2025, 2, 26, 11, 54, 59, 998_000), "26-FEB-2025 11:55"),
        ("6-apr-2025 2;25", "06-APR-2025 02;25"),
        ("26/02/2025 11:55", "26-FEB-2025 11:55"),
        (" tp07 ", "TP7"),
        (1234, "1234"),
    ],
)
def test_ways_to_write_a_time(tmp_path, when, label):
    (row,) = overrides(tmp_path, NodeDemand=[(when, "NI", "All", "scale", "105%")]).rows
    assert (row.when, row.value) == (label, 1.05)


def test_what_may_be_a_slip_is_announced(tmp_path, caplog):
    path = workbook(tmp_path / "a.xlsx", NodeDemand=[(date(2025, 2, 26), "NI", "All", "scale", 2)])
    book = openpyxl.load_workbook(path)
    book.copy_worksheet(book["NodeDemandOvrd"])
    book.save(path)
    assert len(read_overrides(path).rows) == 1
    assert "row 2: a date means its interval at 00:00 alone" in caplog.text
    assert "sheet NodeDemandOvrd Copy is left out" in caplog.text


@pytest.mark.parametrize(
    ("sheet", "row", "cause"),
    [
        ("NodeDemand", "All|NI|All|scale|", "Value: it is empty; write 0 or EPS"),
        ("NodeDemand", "|NI|All|scale|2", "When: it is empty"),
        ("NodeDemand", "All|NI|All|scale|lots", "'lots' is not a number"),
        ("NodeDemand", "All|NI|All|scale|NA", "'NA' is not a number"),
        ("NodeDemand", "All|NI|All|scale|=1+1", "spreadsheet error"),
        ("NodeDemand", "All|NI|All|scale|-1", "cannot be negative"),
        ("NodeDemand", "All|NI|All|increment|5%", "percentage"),
        ("NodeDemand", "All|NI|All|Adjust|5", "no method is named 'Adjust'"),
        ("NodeDemand", "All|NI|Nonconforming|scale|5", "did you mean 'Nonconform'"),
        ("NodeDemand", "TP51|NI|All|scale|2", "not a trading period"),
        ("NodeDemand", "26-FEB-2025|NI|All|scale|2", "a date with no time"),
        ("NodeDemand", "01/02/2025 10:00|NI|All|scale|2", "not one clear time"),
        ("OfferParameter", "All|A|isIG|2", "isIG is 0 or 1, not 2"),
        ("OfferParameter", "All|A|i_RampUpRate|2", "older layout"),
        ("EnergyOffer", "All|A|price|t21|2", "not a tranche"),
        ("EnergyOffer", "All|A|plsrPct|t1|2", "no parameter is named"),
        ("ReserveOffer", "All|A|FIR|TWRO|plsrPct|t1|2", "only the reserve type PLRO"),
        ("ReserveOffer", "All|A|FIR|PLRO|plsrPct|t1|20%", "percentage"),
        ("BranchParameter", "All|L|HVDCbranch|1", "cannot be overridden"),
        ("MnodeConstraintFactor", "All|M|A|FIR|NA|1", "both NA"),
    ],
)
def test_a_bad_row_is_named(tmp_path, sheet, row, cause):
    with pytest.raises(InputError, match=rf"made\.xlsx, sheet {sheet}Ovrd, row 3\b.*{cause}"):
        overrides(tmp_path, **{sheet: [(), row.split("|")]})


def test_two_rows_may_not_disagree(tmp_path):
    rows = [("TP1", "NI", "All", "scale", 2), ("tp1", "ni", "all", "Scale", 2)]
    assert len(overrides(tmp_path, NodeDemand=rows).rows) == 1
    with pytest.raises(InputError, match=r"row 4: sheet NodeDemandOvrd, row 2 sets the same"):
        overrides(tmp_path, NodeDemand=[*rows, ("TP1", "NI", "All", "scale", 3)])


@pytest.mark.parametrize(
    ("symbols", "cause"),
    [
        ({"demand_overrides": (3, [("TP1", "NI", "scale", 2)])}, "must be a parameter over When"),
        ({"demand_overrides": (4, []), "demand_override": (1, [("a", 1)])}, "did you mean"),
        ({"ovrd_tradePeriodNodeDemand": (3, [])}, "older layout"),
        ({"i_node": (1, [("a", 1)])}, "not an override file"),
        # The file's codes for an undefined value, NA and infinity.
        *(
            ({"offer_parameter_overrides": (3, [("All", "A", "initialMW", code)])}, "record 1")
            for code in (1e300, 2e300, 3e300)
        ),
    ],
)
def test_a_bad_gdx_file_is_refused(tmp_path, symbols, cause):
    with pytest.raises(InputError, match=rf"a\.gdx.*{cause}"):
        read_overrides(gdx(tmp_path / "a.gdx", symbols))


def test_other_files_are_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["TP1", "NI", "scale", 2])
    book.save(tmp_path / "other.xlsx")
    book.active.title = "NodeDemandOvrd"
    book.save(tmp_path / "bare.xlsx")
    (tmp_path / "text.xlsx").write_text("When,Where")
    for name, cause in {
        "other.xlsx": "no sheet of vSPD 5's override workbook",
        "bare.xlsx": "no row has the headers When, Where",
        "text.xlsx": "not a readable",
        "missing.gdx": "No such file",
        "missing.xlsx": "No such file",
        "rows.csv": "overrides come in",
    }.items():
        with pytest.raises(InputError, match=f"{name}.*{cause}"):
            read_overrides(tmp_path / name)
