"""Real files with no official results, and the documented recipe for the PWL paper's table."""

import json
import re
import shlex
from pathlib import Path

import polars as pl
import pytest
from benmore.models.clearing import clear
from benmore.models.explain import explain
from benmore.models.perturbations import Noise
from benmore.warehouse.readers import read_market
from cli import benmore


@pytest.mark.parametrize(
    "pattern", ["fp-2017*/NMIR*", "fp-2017*/No_NMIR*", "nrss-2019*/*", "prss-2023*/*"]
)
def test_a_file_clears_without_violations_and_is_explained(shared_data, pattern):
    market = read_market(next(shared_data.glob(f"nz/{pattern}.gdx")))
    assert market["cases"]["unsupported"].null_count() == len(market["cases"])
    last = market.select(trading_period=market["cases"]["trading_period"].max())
    for offer_format in ("step", "pwl"):
        runs = clear(last, offer_format=offer_format)["clearing_runs"]
        assert runs["status", "violation_mw"].rows() == [("optimal", 0)]
        parts = explain(last, offer_format=offer_format)["lmp_decomposition"]
        total = parts.select("energy", "loss", "congestion", "reserve").sum_horizontal()
        assert len(parts) > 500
        assert (total - parts["price"]).abs().max() < 1e-6


def test_the_recipe_for_the_papers_table(shared_data, tmp_path, monkeypatch):
    """The 2013 case is not compressed, so its labels can be made 08:00 on 1 September 2016."""
    content = (shared_data / "nz/fp-2013-10-20/FP_2013102016.gdx").read_bytes()
    swaps = {b"TP16": b"TP17", b"TP17": b"TP16", b" 07:30": b" 08:00", b" 08:00": b" 07:30"}
    content = re.sub(b"|".join(swaps), lambda found: swaps[found[0]], content)
    (path := tmp_path / "september" / "FP_20160901_F.gdx").parent.mkdir()
    path.write_bytes(content.replace(b"20-OCT-2013", b"01-SEP-2016"))
    page = (Path(__file__).parents[3] / "docs/new-zealand.md").read_text()
    _, run, query = re.split(r"^benmore ", page.split("```")[1], flags=re.MULTILINE)

    monkeypatch.chdir(tmp_path)
    ran = benmore(*shlex.split(run), "--workers", 1, "--dir", "workspace")
    assert ran.status == 0, ran.err
    (row,) = json.loads(benmore(*shlex.split(query), "--format", "json", "--dir", "workspace").out)

    assert (row["trading_date"], row["trading_period"]) == ("2016-09-01", 17)
    prices = clear(read_market(path), [Noise()])["nodal_prices"].filter(pl.col("node") == "BEN2201")
    expected = prices["price"].mean(), prices["price"].std()
    assert (row["step_mean"], row["step_sd"]) == pytest.approx(expected, abs=0.051)
    assert row["pwl_sd"] > 0
