"""The assets, each materialized by Dagster on its own, and the sensor that joins two of them."""

import itertools

import dagster as dg
import pytest
from automated import last_check, materialized
from benmore.assets.execution import events
from benmore.assets.execution.keys import register_all
from benmore.models.tables.results import PWL_OFFERS
from benmore.pipelines.automation.instance import open_instance
from benmore.pipelines.automation.sensors import new_offers
from benmore.pipelines.definitions import defs
from benmore.warehouse.settings import Settings
from benmore.warehouse.store.days import editing
from benmore.warehouse.store.workspace import Workspace
from cli import small_market
from stored import DAY, clear, distinct, load, table

FIRST, LAST = f"{DAY}-TP01|base", f"{DAY}-TP02|base"


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    monkeypatch.setenv("BENMORE_DIR", str(tmp_path / "w"))
    workspace = Workspace.at().open(create=True)
    workspace.settings_file.write_text("workers = 1\nstudies = ['replay']")
    load(workspace, small_market(tmp_path / "market"))
    return workspace


@pytest.fixture
def instance(workspace):
    with open_instance(workspace) as instance:
        register_all(instance, workspace, Settings())
        yield instance


def materialize(instance, names, first, last=None):
    ends = {"start": first, "end": last or first}
    return defs.resolve_implicit_global_asset_job_def().execute_in_process(
        instance=instance,
        asset_selection=[dg.AssetKey(name) for name in names.split()],
        tags={f"dagster/asset_partition_range_{end}": str(key) for end, key in ends.items()},
        raise_on_error=False,
    )


def edit_pieces(workspace, **columns):
    with editing(workspace, DAY) as draft:
        draft.write(PWL_OFFERS, draft.read(PWL_OFFERS).with_columns(**columns))


def test_the_lineage_runs_from_downloads_to_the_studies():
    graph = defs.resolve_asset_graph()
    rows = [
        ["downloads"],
        ["cases"],
        ["energy_offers", "demand", "branches"],
        ["pwl_offers"],
        ["nodal_prices"],
        ["price_volatility", "lmp_decomposition", "sensitivity_scores"],
    ]
    for parents, children in itertools.pairwise(rows):
        for child in children:
            assert set(map(dg.AssetKey, parents)) <= graph.get(dg.AssetKey(child)).parent_keys
    for name in ("cases", "energy_offers", "demand", "branches", "pwl_offers", "nodal_prices"):
        assert graph.get_check_spec(dg.AssetCheckKey(dg.AssetKey(name), "passes_schema")).blocking


def test_the_clearing_uses_the_stored_pieces(workspace, instance):
    assert materialize(instance, "energy_offers demand branches pwl_offers", DAY).success
    assert materialized(instance, "pwl_offers")[str(DAY)]["dagster/row_count"] == 2 * 2 * 2
    assert table(workspace, "nodal_prices").is_empty()
    edit_pieces(workspace, start_price=77.0, end_price=77.0)
    assert materialize(instance, "nodal_prices lmp_decomposition", FIRST, LAST).success
    for name in ("nodal_prices", "lmp_decomposition"):
        assert table(workspace, name)["price"].to_list() == pytest.approx([77] * 8)
    assert materialized(instance, "nodal_prices")[LAST]["reference_price"] == 77


def test_pieces_that_break_their_schema_fail_their_check(workspace, instance):
    assert materialize(instance, "pwl_offers", DAY).success
    edit_pieces(workspace, quantity_mw=-1.0)
    assert not materialize(instance, "pwl_offers", DAY).success
    assert "quantity_mw" in last_check(instance, "pwl_offers", "passes_schema").description


def test_a_period_with_no_case_is_not_materialized(workspace, instance):
    instance.add_dynamic_partitions("trading_period", [f"{DAY}-TP03"])
    materialize(instance, "nodal_prices", FIRST, f"{DAY}-TP03|base")
    assert list(materialized(instance, "nodal_prices")) == [FIRST, LAST]


def test_a_long_range_describes_only_the_partitions_that_it_makes(workspace, instance, monkeypatch):
    monkeypatch.setattr(events, "MOST_DESCRIBED", 1)
    clear(workspace, periods=[1], formats=["step", "pwl"])
    assert materialize(instance, "nodal_prices", FIRST, LAST).success
    assert set(materialized(instance, "nodal_prices")) == {FIRST, LAST}
    (seen,) = instance.fetch_observations(dg.AssetKey("nodal_prices"), 9).records
    assert seen.partition_key == LAST
    assert seen.asset_observation.metadata["reference_price"].value == 50


def test_the_sensor_clears_the_periods_that_new_pieces_leave_without_prices(workspace, instance):
    def sense(cursor=None):
        return new_offers.evaluate_tick(dg.build_sensor_context(instance, cursor))

    clear(workspace, periods=[1])
    assert not sense().run_requests
    assert materialize(instance, "pwl_offers", DAY).success
    tick = sense()
    assert not sense(tick.cursor).run_requests
    (request,) = tick.run_requests
    job = defs.resolve_job_def(request.job_name)
    assert job.execute_in_process(request.run_config, instance, tags=request.tags).success
    assert list(materialized(instance, "nodal_prices")) == [LAST]
    assert distinct(workspace, "period_prices", "trading_period", "price") == {(1, 10), (2, 50)}
