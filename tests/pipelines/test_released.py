"""What a program written against release 9efc00d may rely on in Dagster. It passes there too."""

import dagster as dg
import pytest
from benmore.pipelines.definitions import defs
from cli import rows, small_market

BY_PERIOD = {"period": "trading_period", "perturbation": "perturbation"}
BY_COUPLED_DAY = {"day": "coupled_day", "perturbation": "perturbation"}
PARTITIONS = {
    "downloads": None,
    "cases": None,
    "nodal_prices": BY_PERIOD,
    "coupled_nodal_prices": BY_COUPLED_DAY,
    "period_prices": None,
    "price_volatility": None,
    "lmp_decomposition": BY_PERIOD,
    "coupled_lmp_decomposition": BY_COUPLED_DAY,
    "sensitivity_scores": "trading_date",
    "equilibrium_bids": "trading_date",
}
EXPLAIN_CHECKS = (
    "components_sum_to_price",
    "factors_sum_to_price",
    "factors_sum_to_shadow_price",
    "explains_nodal_prices",
)
OPTIONS = {
    "sources": [],
    "periods": [],
    "replay": True,
    "settings_file": "absent.toml",
    "formats": ["step"],
    "draws": 2,
    "seed": 1,
    "network": "dc",
    "workers": 1,
    "scheduler": "",
}


def shape(partitions):
    if isinstance(partitions, dg.MultiPartitionsDefinition):
        return {each.name: shape(each.partitions_def) for each in partitions.partitions_defs}
    return partitions and partitions.name


def test_assets_keep_their_names_and_partitions():
    found = {s.key.to_user_string(): s.partitions_def for s in defs.resolve_all_asset_specs()}
    assert {name: shape(found[name]) for name in PARTITIONS} == PARTITIONS


def test_checks_keep_their_names():
    found = {key.to_user_string() for key in defs.resolve_asset_graph().asset_check_keys}
    assert found >= {
        "period_prices:matches_published_prices",
        *(f"{a}lmp_decomposition:{name}" for a in ("", "coupled_") for name in EXPLAIN_CHECKS),
    }


def test_the_schedule_and_the_sensor_keep_their_names_and_times():
    morning, inbox = defs.resolve_schedule_def("morning"), defs.resolve_sensor_def("inbox")
    assert (morning.cron_schedule, morning.execution_timezone) == (
        "0 8,11 * * *",
        "Pacific/Auckland",
    )
    assert morning.default_status == dg.DefaultScheduleStatus.STOPPED
    assert inbox.default_status == dg.DefaultSensorStatus.RUNNING


@pytest.mark.parametrize(
    ("job", "step", "config"),
    [
        ("published_days", "fetch_and_study", {"dates": "2025-02-26", "look_back": True}),
        ("inbox_file", "load_and_study", {"path": "market", "state": "0"}),
    ],
)
def test_jobs_keep_their_config(job, step, config):
    run_config = {"ops": {step: {"config": config}}, "resources": {"options": {"config": OPTIONS}}}
    found = dg.validate_run_config(defs.resolve_job_def(job), run_config)
    assert found["ops"][step]["config"] == config


@pytest.fixture
def workspace(tmp_path):
    (tmp_path / "w").mkdir()
    (tmp_path / "w/benmore.toml").write_text("equilibrium.starts = 1\nstudies = ['replay']")
    return tmp_path / "w"


def run_config(workspace, **steps):
    return {
        "ops": {step: {"config": config} for step, config in steps.items()},
        "resources": {"options": {"config": OPTIONS | {"dir": str(workspace)}}},
    }


def test_each_asset_is_materialized_alone_by_its_released_key(workspace, tmp_path):
    instance = dg.DagsterInstance.ephemeral()

    def materialize(name, key=None, **config):
        result = defs.resolve_implicit_global_asset_job_def().execute_in_process(
            run_config(workspace, **({name: config} if config else {})),
            instance=instance,
            asset_selection=[dg.AssetKey(name)],
            partition_key=key,
        )
        return result.asset_materializations_for_node(name)[-1].metadata

    market = small_market(tmp_path / "market")
    assert "days" in materialize("downloads", dates="")
    materialize("cases", paths=[str(market)], perturbations=["base"])
    assert materialize("nodal_prices", "2030-01-01-TP02|base")["dagster/row_count"].value == 2
    materialize("nodal_prices", "2030-01-01-TP02|noise")
    materialize("lmp_decomposition", "2030-01-01-TP02|base")
    for name in ("period_prices", "price_volatility"):
        assert materialize(name)["dagster/row_count"].value == 2
    for name in ("sensitivity_scores", "equilibrium_bids"):
        assert materialize(name, "2030-01-01")["dagster/row_count"].value > 0
    assert rows(workspace, "SELECT DISTINCT price FROM lmp_decomposition") == [{"price": 50}]


def test_the_inbox_job_ends_with_its_tables_filled(workspace):
    small_market(workspace / "inbox/market")
    config = run_config(workspace, load_and_study={"path": "market"})
    assert defs.resolve_job_def("inbox_file").execute_in_process(config).success
    found = rows(workspace, "SELECT price FROM period_prices WHERE node = 'south' ORDER BY ALL")
    assert found == [{"price": 10}, {"price": 50}]
