"""A user's own tables for a what-if."""

from datetime import date, datetime

import openpyxl
import polars as pl
import pytest
from benmore.models.errors import InputError
from benmore.warehouse.readers.user_tables import read_user_table

COSTS = pl.DataFrame(
    {"trading_date": [date(2025, 2, 26)] * 2, "offer": ["7", "HLY 5"], "fuel_cost": [1104.5, 96.0]}
)


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "costs.csv").write_bytes(text.encode(encoding))
    return read_user_table(tmp_path / "costs.csv", "costs")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("trading_date,offer,fuel_cost\n2025-02-26,7,1104.5\n2025-02-26,HLY 5,96\n", "utf-8"),
        (
            "Trading Date;Offer;Fuel cost\r\n26.02.2025;7;1.104,5\r\n26.02.2025;HLY 5;96",
            "utf-8-sig",
        ),
        (
            'Costs\n\nTradingDate\toffer\tfuel_cost\n26/2/25\t7\t"$1,104.50"\n26/2/25\tHLY 5\t$96',
            "utf-16",
        ),
    ],
)
def test_a_csv_file_however_it_was_saved(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding).equals(COSTS)


def test_other_columns_are_typed_by_their_cells(tmp_path):
    text = "code,since,at,is_on,kind,mw\n007,2025-01-31,2025-01-31 18:00+13:00,TRUE,gas,N/A\n"
    text += "12,2025-02-01,2025-02-01 00:00+13:00,false,coal,5\n"
    assert read(tmp_path, text).rows() == [
        ("007", date(2025, 1, 31), datetime(2025, 1, 31, 18), True, "gas", None),
        ("12", date(2025, 2, 1), datetime(2025, 2, 1), False, "coal", 5),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("offer,cost\na,1\nb,1O\nc,3\n", "costs.csv, row 3, column cost: '1O' is not a number"),
        ("offer,cost\na,#N/A\n", "spreadsheet error"),
        ("trading_date,cost\n01/02/2025,1\n", "could be day or month first"),
        ("offer,cost\na,1,5\n", "row 2, column 3: '5' is under no column name"),
        ("offer,cost,Cost\na,1,5\n", "a second column for cost"),
        ("1,2\n3,4\n", "must name the columns"),
        ("offer,cost\n", "no rows"),
        ("", "it is empty"),
    ],
)
def test_what_cannot_be_trusted_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_workbook_and_a_parquet_file(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Costs")
    for row in (COSTS.columns, *COSTS.rows()):
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    COSTS.write_parquet(tmp_path / "b.parquet")
    assert read_user_table(tmp_path / "a.xlsx", "costs").equals(COSTS)
    assert read_user_table(tmp_path / "a.xlsx", "mine", "Costs").equals(COSTS)
    assert read_user_table(tmp_path / "b.parquet", "mine").equals(COSTS)
    with pytest.raises(InputError, match=r"a\.xlsx: no sheet 'mine'; there are Costs, Sheet"):
        read_user_table(tmp_path / "a.xlsx", "mine")
    with pytest.raises(InputError, match=r"c\.parquet: No such file"):
        read_user_table(tmp_path / "c.parquet", "mine")
