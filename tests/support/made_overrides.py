"""Synthetic override files in vSPD 5's layout, and the same changes made by hand."""

import ctypes
from pathlib import Path

import openpyxl
import polars as pl
import polars_gdx
import pytest
from benmore.warehouse.readers.overrides import read_overrides
from benmore.warehouse.schemas.checks import check_market
from polars.testing import assert_frame_equal

# Each sheet's symbol, and its headers between When and Value, with the original's misspelling.
LAYOUT = {
    "NodeDemand": ("demand", "Where|Load Type|How"),
    "OfferParameter": ("offer_parameter", "Who|What"),
    "EnergyOffer": ("energy_offer", "Who|What|Tranche"),
    "ReserveOffer": ("reserve_offer", "Who|Reserve Class|Reserve Type|What|Tranche"),
    "BidParameter": ("bid_parameter", "Who|What"),
    "EnergyBid": ("energy_bid", "Who|What|Tranche"),
    "BranchParameter": ("branch_parameter", "Which|What"),
    "BranchConstraint": ("branch_constraint", "Contraint Name|What"),
    "BranchConstraintFactor": ("branch_cnstr_factor", "Contraint Name|Branch"),
    "MnodeConstraint": ("marketnode_constraint", "Contraint Name|What"),
    "MnodeConstraintFactor": (
        "marketnode_cnstr_factor",
        "Contraint Name|Offer|Reserve Class|Reserve Type",
    ),
}
_EPS = 5e300


def workbook(path, **sheets):
    """Keywords are sheets less `Ovrd`, with their rows."""
    book = openpyxl.Workbook()
    book.active.title = "Main"
    for name, (_, headers) in LAYOUT.items():
        sheet = book.create_sheet(f"{name}Ovrd")
        sheet.append(["When", *headers.split("|"), "Value", None, '=HYPERLINK("#Main!A1","Back")'])
        for row in sheets.get(name, ()):
            sheet.append(row)
    book.save(path)
    return path


def gdx(path, symbols=None, **sheets):
    """What vSPD makes of that workbook, written by the GDX library that polars-gdx carries."""
    found = list(Path(polars_gdx.__file__).parents[1].glob("polars_gdx.libs/libgdxcclib*"))
    if not found:
        pytest.skip("this build of polars-gdx has no separate GDX library")
    symbols = symbols or {
        f"{symbol}_overrides": (headers.count("|") + 2, sheets.get(name, ()))
        for name, (symbol, headers) in LAYOUT.items()
    }
    library, file, status = ctypes.CDLL(str(found[0])), ctypes.c_void_p(), ctypes.c_int()
    library.xcreate(ctypes.byref(file))
    assert library.c__gdxopenwrite(file, bytes(path), b"tests", ctypes.byref(status))
    for name, (dimensions, rows) in symbols.items():
        assert library.c__gdxdatawritestrstart(file, name.encode(), b"", dimensions, 1, 0)
        for *labels, value in rows:
            keys = (ctypes.c_char_p * 20)(*(label.encode() for label in labels))
            values = (ctypes.c_double * 5)(_EPS if value == "EPS" else value)
            assert library.c__gdxdatawritestr(file, keys, values)
        assert library.c__gdxdatawritedone(file)
    library.c__gdxclose(file)
    library.xfree(ctypes.byref(file))
    return path


def overrides(folder, **sheets):
    return read_overrides(workbook(folder / "made.xlsx", **sheets))


def by_hand(frames, **symbols):
    """A v5 file's symbols with these records set in every case. A zero is not stored.

    Keywords are symbols less `i_dateTime`.
    """
    frames = {name.lower(): frame for name, frame in frames.items()}
    cases = [row[:2] for row in frames["i_datetimetradeperiodmap"].rows()]
    for name, rows in symbols.items():
        name = f"i_datetime{name.lower()}"
        spelling = {
            label.lower(): label
            for column in frames[name].iter_columns()
            if column.dtype != pl.Float64
            for label in column.unique()
        }
        records = {row[:-1]: row[-1] for row in frames[name].rows()}
        for *labels, value in rows:
            labels = [spelling.get(label.lower(), label) for label in labels]
            records |= {(*case, *labels): float(value) for case in cases}
        kept = [(*key, value) for key, value in records.items() if value]
        frames[name] = pl.DataFrame(kept, orient="row")
    return frames


def assert_same_market(ours, theirs):
    """The file's own parameters stay as they were under overrides."""
    check_market(ours, "overridden")
    for name in ours.frames.keys() - {"vspd_parameters"}:
        assert_frame_equal(
            ours[name], theirs[name], check_row_order=False, rel_tol=1e-12, abs_tol=1e-9
        )
