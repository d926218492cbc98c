"""What-ifs in SQL."""

import re

import polars as pl
import pytest
from benmore.models.errors import InputError
from benmore.models.tables import INPUT_TABLES
from benmore.pipelines import api
from benmore.warehouse.what_ifs import statements
from made import generators, made_market

MARKET = made_market(
    periods=2,
    buses=[{"bus": "a"}],
    demand=[{"node": "a", "load_mw": 120.0}],
    **generators(hydro=("a", [(100.0, 10.0)]), gas=("a", [(50.0, 40.0), (50.0, 70.0)])),
)
CHEAPER = "UPDATE energy_offers SET price = 1"


def prices(**keys):
    return api.clear(api.what_if(MARKET, **keys))["nodal_prices"]["price"].to_list()


def refusal(sql, **keys):
    with pytest.raises(InputError) as caught:
        api.what_if(MARKET, sql=sql, **keys)
    return str(caught.value)


def test_update_insert_and_delete_with_a_table_and_a_parameter():
    sql = """
        -- Gas pays for its carbon; then its first tranche goes in period 2, where wind comes.
        UPDATE energy_offers SET price = price + $tonne * rates.rate
        FROM rates WHERE rates.offer = energy_offers.offer;
        DELETE FROM Energy_Offers WHERE price = 50 AND trading_period = 2;
        CREATE TEMP TABLE late AS SELECT case_id, trading_date, trading_period, 'wind;' AS offer
        FROM cases WHERE hour(interval_start) = 1;
        INSERT INTO offers BY NAME SELECT *, 'a' AS node FROM late;
        INSERT INTO energy_offers BY NAME
        SELECT *, 1 AS tranche, 5 AS quantity_mw, 0 AS price FROM late
    """
    keys = {"tables": {"rates": pl.DataFrame({"offer": ["gas"], "rate": [0.4]})}}
    assert prices(sql=sql, parameters={"tonne": 25}, **keys) == pytest.approx([50, 80])
    assert MARKET["energy_offers"]["price"].sum() == 240


def test_chosen_periods_hold_for_sql_too():
    assert prices(sql=CHEAPER, periods=2) == pytest.approx([40, 1])


def test_every_input_table_can_be_named_and_keeps_its_rows():
    market = api.example("day-ahead")
    looks = "; ".join(f"SELECT count(*) FROM {name}" for name in INPUT_TABLES)
    changed = api.what_if(market, sql=f"{looks}; UPDATE storage SET capacity_mwh = 777")
    assert [name for name in INPUT_TABLES if not changed[name].equals(market[name])] == ["storage"]


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("UPDATE energy_offer SET price = 1", r"statement 1 \(UPDATE energy_offer.*energy_offers"),
        (f"{CHEAPER}; UPDATE demand SET mw = 1", r"statement 2 \(UPDATE demand SET mw = 1\).*mw"),
        ("UPDAT demand", "sql: Parser Error"),
        ("UPDATE offers SET in_service = NULL", "statement 1.*NOT NULL.*in_service"),
        (
            f"{CHEAPER}; UPDATE energy_offers SET quantity_mw = -1; UPDATE demand SET load_mw = 1",
            "statement 2.*table energy_offers, column quantity_mw: -1.0 is below",
        ),
        ("UPDATE demand SET load_mw = 1 / 0", "statement 1.*load_mw: inf is not a finite"),
        ("INSERT INTO demand FROM demand", "statement 1.*repeats an earlier row"),
        (f"DELETE FROM offers WHERE offer = 'gas'; {CHEAPER}", "statement 1.*unknown offer 'gas'"),
        ("DELETE FROM cases WHERE trading_period = 2", "cannot add or delete cases"),
        ("UPDATE case_weights SET seconds = 1", "their weights"),
        ("CREATE OR REPLACE TABLE demand AS SELECT 1", "demand no longer has its columns"),
        ("UPDATE energy_offers SET price = $cap", r"\$cap is not among its parameters"),
        (f"{CHEAPER} WHERE offer = 'GAS'", "it changes nothing on 2030-01-01"),
        ("UPDATE energy_offers SET price = price", "it changes nothing"),
        ("-- to do", "it changes nothing"),
    ],
)
def test_an_error_names_the_statement_and_the_cause(sql, message):
    assert re.search(message, refusal(sql), re.DOTALL)


def test_a_statement_that_matches_no_row_is_named(caplog):
    api.what_if(MARKET, sql=f"{CHEAPER}; DELETE FROM demand WHERE node = 'A'")
    assert "statement 2 (DELETE FROM demand WHERE node = 'A') matches no row" in caplog.text


def test_a_gap_or_an_unknown_name_in_a_users_table_is_named(caplog):
    costs = pl.DataFrame({"offer": ["gas", "Hydro"], "cost": [None, 1.0]})
    api.what_if(MARKET, sql=CHEAPER, tables={"costs": costs})
    assert caplog.messages == [
        "table costs: no offer is named 'Hydro'",
        "table costs: cost is empty in 1 row",
    ]


@pytest.mark.parametrize(
    "sql",
    [
        "UPDATE energy_offers SET price = (SELECT max(x) FROM read_csv('{folder}/x.csv'))",
        "UPDATE energy_offers SET price = (SELECT max(x) FROM '{folder}/x.csv')",
        "CREATE TABLE names AS FROM glob('{folder}/*')",
        "COPY demand TO '{folder}/out.csv'",
        "EXPORT DATABASE '{folder}/out'",
        "ATTACH '{folder}/out.db'",
        "CREATE PERSISTENT SECRET s (TYPE http, BEARER_TOKEN 'x')",
        "LOAD '{folder}/x.duckdb_extension'",
        "SET enable_external_access = true",
        "FROM enable_logging(storage = 'file', storage_path = '{folder}/log.csv'); FROM demand",
    ],
)
def test_sql_can_read_and_write_no_file(sql, tmp_path):
    (tmp_path / "x.csv").write_text("x\n3\n")
    message = refusal(f"{sql.format(folder=tmp_path)}; {CHEAPER}")
    assert re.search("can reach no file|may only UPDATE|has been locked", message), message
    assert [path.name for path in tmp_path.iterdir()] == ["x.csv"]


def test_sql_that_runs_for_ever_is_stopped(monkeypatch):
    monkeypatch.setattr(statements, "MOST_SECONDS", 8)
    endless = "UPDATE demand SET load_mw = (SELECT sum(sin(range)) FROM range(1000000000000000))"
    assert "it ran for over 8 seconds, and was stopped" in refusal(endless)


@pytest.mark.parametrize(
    "sql",
    [
        "INSERT INTO demand SELECT demand.* FROM demand, range(1000000000)",
        "UPDATE offers SET trader = repeat(offer, 500000000)",
    ],
)
def test_sql_that_fills_the_memory_is_stopped(sql, monkeypatch):
    monkeypatch.setattr(statements, "MOST_MB", 200)
    assert re.search("statement 1.*more than 200 MB, and was stopped", refusal(sql))
