"""The manual agrees with the code. Run this file to write docs/tables.md again.

The tests in manual/ run the pages' commands and queries.
"""

import itertools
import re

import dagster as dg
import pytest
from benmore.models.ac.explain import conditions
from benmore.models.explain import limits
from benmore.models.tables import INPUT_TABLES
from benmore.models.tables.explain import PRICE_BONDING_FACTORS
from benmore.models.tables.spec import RUN_KEY
from benmore.pipelines.definitions import defs
from benmore.warehouse.schemas.tables import ALL_TABLES, VIEWS
from benmore.warehouse.store.catalog import SQL_TYPES
from manual import PAGES, ROOT, blocks, inline_code
from manual_unrun import check_mention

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


def test_the_table_reference_is_current():
    written = (ROOT / "docs" / "tables.md").read_text("utf-8")
    assert written == reference(), "run: make docs"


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


def test_the_readmes_lineage_is_the_asset_graph_less_the_optional_assets():
    (diagram,) = blocks("README.md", "mermaid")
    drawn = set()
    for line in diagram.text.splitlines()[1:]:
        for parents, children in itertools.pairwise(line.split("-->")):
            drawn.update(itertools.product(*(re.findall(r"\w+", n) for n in (parents, children))))
    graph = defs.resolve_asset_graph()
    names = {key.to_user_string() for key in graph.get_all_asset_keys()}
    names -= {"equilibrium_bids", "coupled_nodal_prices", "coupled_lmp_decomposition"}
    assert drawn == {
        (parent, child)
        for parent, child in itertools.product(names, names)
        if dg.AssetKey(parent) in graph.get(dg.AssetKey(child)).parent_keys
    }


def test_the_readme_lists_every_page():
    linked = re.findall(r"\]\((docs/[\w-]+\.md)\)", (ROOT / "README.md").read_text("utf-8"))
    assert set(PAGES) - set(linked) == {"README.md"}


@pytest.mark.parametrize("page", PAGES)
def test_every_command_that_a_sentence_mentions_exists(page):
    for code in inline_code(page):
        check_mention(code)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("name", PAGES)
def test_every_link_leads_somewhere(name):
    page = ROOT / name
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


if __name__ == "__main__":
    (ROOT / "docs" / "tables.md").write_text(reference(), encoding="utf-8")
