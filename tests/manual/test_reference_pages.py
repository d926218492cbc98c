"""Every page that is not a task runs as it is printed. A new page joins by itself."""

import pytest
from benmore.models.clearing import clear
from benmore.models.perturbations import Noise
from benmore.warehouse.readers import read_market
from cli import rows
from manual import PAGES, TASK_PAGES, blocks, commands, words_of
from manual_data import september
from manual_reader import SHRUNK


@pytest.mark.parametrize("page", [p for p in PAGES if p not in TASK_PAGES and blocks(p)])
def test_the_page_runs_as_printed(after, page):
    after(page)


def test_the_cookbooks_price_setters_add_up_to_the_price_and_its_limits_are_the_grids(after):
    workspace, _ = after("docs/sql.md")
    setters, costly = (
        rows(workspace, next(b.text for b in blocks("docs/sql.md", "sql") if name in b.text))
        for name in ("price_bonding_factors", "binding_constraints")
    )
    (day,) = rows(workspace, "SELECT avg(price) AS price FROM period_prices WHERE node = 'METRO'")
    assert sum(row["part"] for row in setters) == pytest.approx(day["price"], abs=0.005)
    line = rows(
        workspace,
        "FROM branch_flows WHERE branch = 'GORGE-NARROWS' AND draw = 0 AND offer_format = 'step'",
    )
    savings = {row["constraint_name"]: row["saving"] for row in costly}
    assert savings["GORGE-NARROWS"] == pytest.approx(sum(row["shadow_price"] for row in line) / 2)
    assert {row["constraint_kind"] for row in costly} <= {"branch", "risk"}


def test_the_notebooks_colder_evening_is_dearer(after):
    _, names = after("docs/python.md")
    assert names["parts"]["price"].mean() > names["step"]["price"].mean()


def test_the_recipe_for_the_papers_table_gives_the_moments_of_the_draws(
    after, shared_data, tmp_path
):
    page = "docs/new-zealand.md"
    workspace, _ = after(page)
    typed = [words_of(each) for block in blocks(page, "sh") for each in commands(block.text)]
    (row,) = rows(workspace, next(words[2] for words in typed if words[1] == "sql"))
    assert (row["trading_date"], row["trading_period"]) == ("2016-09-01", 17)
    september(tmp_path / "september", shared_data)
    market = read_market(tmp_path / "september" / "FP_20160901_F.gdx")
    prices = clear(market, [Noise(**SHRUNK["noise"])])["nodal_prices"].filter(node="BEN2201")
    expected = prices["price"].mean(), prices["price"].std()
    assert (row["step_mean"], row["step_sd"]) == pytest.approx(expected, abs=0.051)
    assert row["pwl_sd"] > 0


def test_the_tables_of_who_pays_fit_a_narrow_terminal():
    (tables,) = (text for block in blocks("docs/settlements.md") for text in block.printed)
    assert max(map(len, tables.splitlines())) <= 80


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("```sh\nbenmore status --day 2030-07-01\n```", "unknown flags"),
        ("```sh\nbenmore explain NOWHERE\n```", "exits with 2"),
        ("```sh\nmake tea\n```", "no target tea"),
        ("```sh\ngams runvSPD.gms\n```", "neither run nor listed"),
        ("```sql\nFROM period_prices WHERE node = 'NOWHERE'\n```", "returns no rows"),
        ("```sql\nSELECT 15 AS n\n```\n\n```text\nn\n--\n1\n```", "but it prints"),
        ("```toml\nstudy = 'replay'\n```", "no setting study"),
        ("```python\nprint(price)\n```", "not defined"),
        ("Run this:\n\n    benmore status\n", "fence it"),
    ],
)
def test_a_page_that_is_wrong_fails(after, tmp_path, text, fault):
    (tmp_path / "wrong.md").write_text(text)
    with pytest.raises(Exception, match=fault):
        after(tmp_path / "wrong.md")
