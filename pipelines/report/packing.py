"""Tables as compressed text, which scripts/tables.js reads back."""

import base64
import gzip
import json
from collections.abc import Mapping
from typing import Any

import polars as pl

# Decimal places kept. Any other real column is money, or is shown with two.
_PLACES = {
    "factor": 4,
    "voltage_pu": 4,
    "reactive_price": 3,
    "quantity_mw": 3,
    "change": 3,
    "energy_coefficient": 4,
    "reserve_coefficient": 4,
    "mean_sensitivity": 4,
    "renewable_share": 6,
    "r2": 6,
}


def compress(text: str) -> str:
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()


def pack(facts: Mapping[str, Any], tables: Mapping[str, pl.DataFrame]) -> str:
    packed = {
        name: {column.name: _column(column) for column in table} for name, table in tables.items()
    }
    whole = {**facts, "tables": packed}
    return compress(json.dumps(whole, separators=(",", ":"), allow_nan=False))


def _column(column: pl.Series) -> dict[str, Any]:
    """Whole numbers, each as its step from the last one above it: small steps compress well.

    Text is numbered by its place in `names`, and reals are multiplied by `scale`. Lists are laid
    end to end, and an item steps from the item in the same place of the list above.
    """
    packed: dict[str, Any] = {}
    values, places = column, pl.zeros(len(column), pl.Int64, eager=True)
    if column.dtype == pl.List:
        packed["lengths"] = column.list.len().to_list()
        values = column.explode(empty_as_null=False)
        places = column.list.eval(pl.int_range(pl.len())).explode(empty_as_null=False)
    if values.dtype == pl.String:
        packed["names"] = values.drop_nulls().unique().sort().to_list()
        values = values.cast(pl.Enum(packed["names"])).to_physical()
    elif values.dtype.is_float():
        packed["scale"] = 10 ** _PLACES.get(column.name, 2)
        values = (values * packed["scale"]).round()
    whole = pl.DataFrame({"value": values.cast(pl.Int64, strict=False), "place": places})
    above = pl.col("value").forward_fill().shift().fill_null(0).over("place")
    return packed | {"steps": whole.select(pl.col("value") - above).to_series().to_list()}
