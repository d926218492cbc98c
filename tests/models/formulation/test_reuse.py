"""A program that is reused for other offers is the one that would be stated for them."""

import dataclasses

import numpy as np
import polars as pl
import pytest
from benmore.models.formulation import formulate
from benmore.models.formulation.reuse import formulate_or_reuse
from benmore.models.offer_formats import offer_pieces
from benmore.pipelines import api

CHANGES = {
    "nothing": {},
    "prices": {"energy_offers": pl.col("price") * 1.5},
    "quantities": {"energy_offers": pl.col("quantity_mw") * 0.9},
    "loads": {"demand": pl.col("load_mw") * 1.1},
    "no load": {"demand": pl.col("load_mw") * 0},
    "lines": {"branches": pl.col("capacity_mw") * 0.9},
    "tie-breaks": {"cases": pl.col("tie_break_cost") + 1e-4},
}


@pytest.fixture(scope="module")
def example():
    return next(api.example("two-islands").split())


@pytest.mark.parametrize(
    ("offer_format", "capacity_mw"), [("pwl", None), ("pwl", 900.0), ("pwl-local", None)]
)
@pytest.mark.parametrize("change", CHANGES)
def test_it_is_the_same_to_the_bit(example, change, offer_format, capacity_mw):
    case = example.replace(offers=example["offers"].with_columns(capacity_mw=capacity_mw))
    first = formulate_or_reuse(case, offer_pieces(case, "step"))[0]
    changed = case.replace(**{k: case[k].with_columns(v) for k, v in CHANGES[change].items()})
    pieces = offer_pieces(changed, offer_format)
    (found, (period,)), expected = formulate_or_reuse(changed, pieces), formulate(changed, pieces)
    served = ["nothing", "prices", "loads", *(["quantities"] if capacity_mw else [])]
    is_reused = offer_format == "pwl" and change in served
    assert (found.matrix is first.matrix) == is_reused
    assert period.demand.tolist() == expected[1][0].demand.tolist()
    assert period.offer_pieces.equals(pieces)
    for field in dataclasses.fields(found):
        own, other = getattr(found, field.name), getattr(expected[0], field.name)
        if hasattr(own, "toarray"):
            assert np.array_equal(own.toarray(), other.toarray()), field.name
        elif isinstance(own, np.ndarray):
            assert np.array_equal(own, other), field.name
