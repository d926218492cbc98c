"""The manual's commands, queries and code run. Run this file to write docs/tables.md again."""

import re
import shlex
from pathlib import Path

import pytest
from benmore.models.ac.explain import conditions
from benmore.models.explain import limits
from benmore.models.tables import INPUT_TABLES
from benmore.models.tables.explain import PRICE_BONDING_FACTORS
from benmore.models.tables.spec import RUN_KEY
from benmore.warehouse.readers import EXAMPLES_DIR
from benmore.warehouse.schemas.tables import ALL_TABLES, VIEWS
from benmore.warehouse.store.catalog import SQL_TYPES
from cli import benmore, rows

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OPENING = """# Tables

What the studies store. The warehouse also has the [input tables](input-tables.md). Key columns are
in bold. Prices are per MWh, and positive when more load costs more.

Most tables start with the *run key*, which names one clearing:
"""


def table_lines(table, columns):
    yield "| Column | Type | Meaning |\n|---|---|---|"
    for column in columns:
        label = f"**`{column.name}`**" if column.name in table.key else f"`{column.name}`"
        values = ", ".join(f"`{choice}`" for choice in column.choices)
        meaning = f"{column.description} One of {values}." if values else column.description
        yield f"| {label} | {SQL_TYPES[column.dtype].lower()} | {meaning} |"


def reference():
    tables = [table for table in ALL_TABLES if table.name not in INPUT_TABLES]
    keyed = [table for table in tables if table.key[: len(RUN_KEY)] == RUN_KEY]
    lines = [OPENING, *table_lines(keyed[0], keyed[0].columns[: len(RUN_KEY)])]
    for table in tables:
        notes = ["A view."] * (table in VIEWS) + ["It starts with the run key."] * (table in keyed)
        lines.append(f"\n## {table.name}\n\n{' '.join([table.description, *notes])}\n")
        lines += table_lines(table, table.columns[len(RUN_KEY) * (table in keyed) :])
    return "\n".join(lines) + "\n"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def commands(page):
    """The arguments of each `benmore` command in a page's shell blocks."""
    for block in blocks(page, "sh"):
        for command in re.split(r"^(?=\S)", block, flags=re.MULTILINE):
            if re.match(r"(\.venv/bin/)?benmore ", command):
                yield shlex.split(command, comments=True)[1:]


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    """The evening peak of the demo."""
    folder = tmp_path_factory.mktemp("docs")
    options = ("--periods", 37, "--workers", 1, "--dir", folder)
    assert benmore("run", EXAMPLES_DIR / "two-islands", *options).status == 0
    return folder


def test_the_table_reference_is_current():
    written = (ROOT / "docs" / "tables.md").read_text("utf-8")
    assert written == reference(), "run: make docs"


def test_the_readme_gives_the_verdict_of_the_demos_whole_day(tmp_path):
    run = benmore("run", EXAMPLES_DIR / "two-islands", "--study", "volatility", "--dir", tmp_path)
    query = next(command for command in commands("README.md") if command[0] == "sql")
    assert benmore(*query, "--dir", tmp_path).out.split() == blocks("README.md", "text")[0].split()
    volatility = run.out[run.out.index("Volatility under noise") :]
    step, pwl = (re.findall(rf"METRO +{f} +\S+ +(\S+)", volatility)[0] for f in ("step", "pwl"))
    assert f"from {step} to {pwl}" in (ROOT / "README.md").read_text("utf-8")


def test_every_kind_of_constraint_and_of_resource_is_documented():
    stated = "".join(file.read_text("utf-8") for file in ROOT.glob("models/formulation/*.py"))
    kinds = set(
        re.findall(r'(?:constraints\(|matrix_rows\(|_add_limits\(case, )\s*"(\w+)"', stated)
    )
    kinds = {limits._KINDS.get(k, k) for k in kinds} - {*limits._EQUATIONS, *limits._UNLISTED}
    for kind in (*conditions._POWER_LIMITS, *conditions._ENERGY_LIMITS, *conditions._STEPS_PU):
        kinds |= {f"min_{kind}", f"max_{kind}"} if kind in conditions._NAMED_BY_SIDE else {kind}
    kinds.update(next(c.choices for c in PRICE_BONDING_FACTORS.columns if c.choices))
    page = (ROOT / "docs" / "explain.md").read_text("utf-8").split("### Kinds of resource")[1]
    first_cells = "".join(re.findall(r"^\| (`.*?) \|", page, re.MULTILINE))
    assert set(re.findall(r"`(\w+)`", first_cells)) == kinds | {"resource_kind", "constraint_kind"}


def test_the_cookbooks_price_setters_add_up_to_the_price_and_its_limits_are_the_grids(workspace):
    setters, costly = (
        rows(workspace, next(query for query in blocks("docs/sql.md", "sql") if name in query))
        for name in ("price_bonding_factors", "binding_constraints")
    )
    (period,) = rows(workspace, "FROM period_prices WHERE node = 'METRO'")
    assert sum(row["part"] for row in setters) == pytest.approx(period["price"], abs=0.005)
    (line,) = rows(
        workspace,
        "FROM branch_flows WHERE branch = 'GORGE-NARROWS' AND draw = 0 AND offer_format = 'step'",
    )
    savings = {row["constraint_name"]: row["saving"] for row in costly}
    assert savings["GORGE-NARROWS"] == pytest.approx(line["shadow_price"] / 2)
    assert {row["constraint_kind"] for row in costly} <= {"branch", "risk"}


@pytest.mark.parametrize("query", blocks("docs/sql.md", "sql"), ids=lambda query: query[:30])
def test_each_query_of_the_cookbook_has_an_answer(workspace, query):
    assert rows(workspace, query)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_query_in_the_manual_is_valid_and_every_flag_exists(workspace, page):
    for query in blocks(page, "sql"):
        rows(workspace, query)
    for command in commands(page):
        usage = benmore(command[0], "--help")
        assert usage.status == 0
        assert [word for word in command if word.startswith("--") and word not in usage.out] == []


def test_the_volatility_pages_command_runs(tmp_path):
    (command,) = commands("docs/volatility.md")
    command[command.index("MARKET")] = EXAMPLES_DIR / "two-islands"
    assert benmore(*command, "--workers", 1, "--dir", tmp_path).status == 0
    formats = rows(tmp_path, "SELECT DISTINCT offer_format FROM volatility_comparison ORDER BY 1")
    assert [row["offer_format"] for row in formats] == ["pwl", "pwl-local"]


def test_the_notebook_example_runs():
    names = {}
    exec(blocks("docs/python.md", "python")[0], names)
    assert names["parts"]["price"].mean() > names["step"]["price"].mean()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


if __name__ == "__main__":
    (ROOT / "docs" / "tables.md").write_text(reference(), encoding="utf-8")
