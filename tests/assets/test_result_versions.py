"""A step's answers may change only with its version, or stored results would pass as fresh.

result_versions.json holds a digest of each step's answers on a few markets, as its version gave
them. It says nothing of whether they are right. After raising a version, write it anew with
`python tests/assets/test_result_versions.py`, with BENMORE_SHARED set.
"""

import json
import os
import zlib
from pathlib import Path

import polars as pl
import pytest
from benmore.assets.equilibrium import EQUILIBRIUM
from benmore.assets.execution.workers import Workers
from benmore.assets.sensitivity import SENSITIVITY
from benmore.models.offer_formats import offer_pieces
from benmore.models.tables import INPUT_TABLES
from benmore.pipelines import api
from benmore.warehouse.readers import EXAMPLES_DIR
from benmore.warehouse.schemas.tables import STORED_TABLES
from benmore.warehouse.settings import load_settings
from benmore.warehouse.store.versions import READER_VERSION, RESULT_VERSIONS

RECORD = Path(__file__).with_name("result_versions.json")
VERSIONS = RESULT_VERSIONS | {"reading": READER_VERSION}
KEYS = {table.name: table.key for table in STORED_TABLES}
REAL = ("rtd-2025-02-26", "fp-2013-10-20")
QUICK = {"workers": 1, "equilibrium": {"r2": [0.1], "starts": 1}}
WHAT_IF = {
    "scale_demand": 1.01,
    "cap_offer_prices": 300,
    "add_battery": {"node": "METRO", "power_mw": 100, "capacity_mwh": 40},
}
MARKETS = {
    "reading": ("two-islands", "day-ahead", "ieee57-hvdc", *REAL),
    "conversion": ("two-islands", REAL[0]),
    "what_if": ("two-islands",),
    "clearing": ("two-islands", "day-ahead", "ieee57-hvdc", *REAL),
    "explain": ("two-islands", "day-ahead", "ieee57-hvdc", REAL[0]),
    "sensitivity": ("two-islands",),
    "equilibrium": ("outside-power",),
}


def market_of(name, shared):
    if name in REAL:
        market = api.read_market(*(shared / "nz" / name).glob("*.[gG][dD][xX]"))
        return market.select(trading_period=market["cases"]["trading_period"].min())
    market = api.example(name)
    return market.select(pl.col("trading_period") % 18 == 0) if name == "two-islands" else market


def answers(step, name, market):
    """The step's tables. Dispatch, and prices at idle nodes, are left out, as they may tie."""
    network = "ac" if name == "ieee57-hvdc" else "dc"
    formats = ["step"] if network == "ac" else ["step", "pwl"]
    if step == "reading":
        return {table: market[table] for table in INPUT_TABLES}
    if step == "conversion":
        return {
            "pwl_offers": pl.concat(offer_pieces(market, f, 10.0) for f in ("pwl", "pwl-local"))
        }
    if step == "what_if":
        changed = api.what_if(market, **WHAT_IF)
        return {table: changed[table] for table in ("offers", "energy_offers", "demand")}
    if step in ("sensitivity", "equilibrium"):
        settings = load_settings(EXAMPLES_DIR / name / "example.toml", flags=QUICK)
        study = SENSITIVITY if step == "sensitivity" else EQUILIBRIUM
        made = study.make(market, settings, Workers(settings))
        return {
            table: made[table] for table in ("sensitivities", "equilibrium_bids") if table in made
        }
    function = api.clear if step == "clearing" else api.explain
    draws = ["base", "noise"] if step == "clearing" and name == "two-islands" else ["base"]
    made = [
        function(market, offer_format=each, perturbation=draw, draws=2, network=network)
        for each in formats
        for draw in draws
    ]
    loads = market["demand"].filter(pl.col("load_mw") > 0)
    kept = {
        "nodal_prices": ["price"],
        "clearing_runs": ["system_cost", "violation_mw"],
        "lmp_decomposition": ["price", "energy", "loss", "congestion"],
    }
    found = {}
    for table in kept.keys() & {table for each in made for table in each if len(each[table])}:
        rows = pl.concat(each[table] for each in made).select(*KEYS[table], *kept[table])
        found[table] = rows.join(loads, on="node", how="semi") if "node" in rows.columns else rows
    return found


def digest(tables):
    """Each column's sum, with each row weighted by a number from 1 to 2 that its key decides."""
    sums = {}
    for name, rows in sorted(tables.items()):
        if len(rows):
            keys = rows.select(pl.col(KEYS[name]).cast(pl.String)).rows()
            weight = pl.Series([1 + zlib.crc32(repr(key).encode()) / 2**32 for key in keys])
            sums[name] = weight.sum()
            for column in rows.select(pl.col(pl.Float64, pl.Boolean)):
                if column.null_count() < len(column):
                    values = column.cast(pl.Float64).clip(-1e9, 1e9)
                    sums[f"{name}.{column.name}"] = (values * weight).sum()
    return {name: round(value, 5) for name, value in sums.items()}


def changed(recorded, found):
    """A new column is no change."""
    return [
        name
        for name, value in recorded.items()
        if found.get(name) != pytest.approx(value, abs=2e-3, rel=1e-9)
    ]


@pytest.mark.parametrize(("step", "name"), [(s, n) for s, names in MARKETS.items() for n in names])
def test_answers_change_only_with_the_version(step, name, request):
    shared = request.getfixturevalue("shared_data") if name in REAL else None
    recorded = json.loads(RECORD.read_text())[step]
    assert recorded["version"] == VERSIONS[step], "write result_versions.json anew"
    found = digest(answers(step, name, market_of(name, shared)))
    assert recorded[name]
    assert not changed(recorded[name], found), f"raise the version of {step} in store/versions.py"


def test_one_cent_at_one_node_is_a_change():
    tables = answers("clearing", "day-ahead", api.example("day-ahead"))
    cent = pl.col("price") + (pl.int_range(pl.len()) == 7) * 0.01
    dearer = tables | {"nodal_prices": tables["nodal_prices"].with_columns(cent)}
    assert changed(digest(tables), digest(dearer)) == ["nodal_prices.price"]


def test_every_step_is_watched():
    assert MARKETS.keys() == VERSIONS.keys()


if __name__ == "__main__":
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    data = Path(os.environ["BENMORE_SHARED"], "data")
    for step, names in MARKETS.items():
        if record.get(step, {}).get("version") != VERSIONS[step]:
            digests = {name: digest(answers(step, name, market_of(name, data))) for name in names}
            record[step] = {"version": VERSIONS[step], **digests}
    RECORD.write_text(json.dumps(record, indent=1) + "\n")
