"""An export beside vSPD's own files, cell by cell.

A cell that differs is excused only by proof that the optimum leaves it open. vSPD's price must lie
between the saving from a little less load and the cost of a little more. Its dispatch, when forced
on the case, must be worth as much as ours, and give its flows.
"""

import polars as pl
from benmore.models.clearing import clear
from benmore.models.explain import explain
from benmore.models.tables.spec import CASE_KEY
from benmore.warehouse.store.workspace import Workspace
from cli import benmore
from official import market_in
from stored import clear as clear_stored
from stored import load

KEYS = {
    "DateTime",
    *("Node", "Pnodename", "Bus", "Offer", "Bid", "Branch", "BranchConstraint", "Island"),
    *("ReserveClass", "RiskClass", "RiskType", "RiskSetter"),
}
TEXTS = {"CaseID", "Period", "TradingPeriod", "Trader", "FromBus", "ToBus"}
PRICED_AT = {
    ("NodeResults", "Price ($/MWh)"): pl.col("Node"),
    ("PublishedEnergyPrices", "vSPDDollarsPerMegawattHour"): pl.col("Pnodename"),
    ("BusResults", "Price ($/MWh)"): "bus " + pl.col("Bus"),
    ("BranchResults", "FromBusPrice ($/MWh)"): "bus " + pl.col("FromBus"),
    ("BranchResults", "ToBusPrice ($/MWh)"): "bus " + pl.col("ToBus"),
}
CLASSES = {"Generation (MW)": None, "FIR (MW)": "FIR", "SIR (MW)": "SIR"}
FOLLOWING = {
    ("BusResults", "Generation (MW)"): ("bus_prices", "bus", "generation_mw"),
    ("BranchResults", "Flow (MW) (From->To)"): ("branch_flows", "branch", "flow_mw"),
}
# In dollars or MW, beyond the rounding of vSPD's last digit.
TOLERANCE = 0.001


def exported(folder, scratch):
    """Load, clear and export a folder's cases. Returns the folder of files."""
    workspace = Workspace.at(scratch / "workspace").open(create=True)
    load(workspace, *sorted(folder.glob("*.gdx")))
    cases = market_in(folder)["cases"]
    for (day,), own in cases.group_by("trading_date"):
        clear_stored(workspace, periods=own["trading_period"].unique().to_list(), day=day)
    done = benmore(
        "export", "--layout", "vspd", "--output", scratch / "run", "--dir", workspace.root
    )
    assert done.status == 0, done.err
    return scratch / "run"


def read(file):
    return pl.read_csv(file, infer_schema=False)


def cells(folder, export):
    """A row for each number in a column that both have, with `differs` and `is_excused`."""
    found = pl.concat(_cells(file, export) for file in sorted(folder.glob("*_TP.csv")))
    start = pl.col("DateTime").str.to_datetime("%d-%b-%Y %H:%M")
    found = found.with_columns(interval_start=start, differs=pl.col("gap") > pl.col("allowed"))
    market, differing = market_in(folder), found.with_row_index().filter("differs")
    excused = [*_open_prices(market, differing), *_open_dispatch(market, differing)]
    return found.with_columns(is_excused=pl.int_range(pl.len()).is_in(excused))


def _cells(file, export):
    name = file.name.removesuffix("_TP.csv")
    theirs, ours = read(file), read(export / f"{export.name}_{file.name}")
    keys = [column for column in theirs.columns if column in KEYS]
    if name == "PublishedEnergyPrices":
        theirs = _of_one_date(theirs, ours)
    both = theirs.join(ours, on=keys, how="left", suffix=" ours", validate="1:1")
    shared = [column for column in theirs.columns if f"{column} ours" in both.columns]
    if "CaseID" not in theirs.columns:  # the earlier vSPD left the costs of sharing out of it
        shared = [column for column in shared if column != "SystemOFV"]
    for column in TEXTS.intersection(shared):
        assert both[column].to_list() == both[f"{column} ours"].to_list(), (name, column)
    thing = next((key for key in keys if key != "DateTime"), "DateTime")
    return pl.concat(
        both.select(
            "DateTime",
            file=pl.lit(name),
            column=pl.lit(column),
            thing=thing,
            priced_at=PRICED_AT.get((name, column), pl.lit(None, pl.String)),
            theirs=pl.col(column).cast(float),
            gap=(pl.col(column).cast(float) - pl.col(f"{column} ours").cast(float))
            .abs()
            .fill_null(float("inf")),
            allowed=TOLERANCE + 0.5 * 0.1 ** pl.col(column).str.extract(r"\.(\d+)").str.len_chars(),
        )
        for column in shared
        if column not in TEXTS
    )


def _of_one_date(theirs, ours):
    """In a file of two dates, vSPD averages the periods that share a number. Those are left out."""
    once = ours.filter(pl.col("DateTime").str.head(11).n_unique().over("TradingPeriod") == 1)
    return theirs.join(once, on="TradingPeriod", how="semi")


def _with_rows(market, **tables):
    """The market of one case, with more rows."""
    key = market["cases"].select(CASE_KEY)
    added = {name: key.join(pl.DataFrame(rows), how="cross") for name, rows in tables.items()}
    return market.replace(
        **{name: pl.concat([market[name], rows], how="diagonal") for name, rows in added.items()}
    )


def _open_prices(market, differing):
    """A node with no load is put at each bus in question, so that the bus has a range."""
    for (start,), own in differing.drop_nulls("priced_at").group_by("interval_start"):
        case = market.select(interval_start=start)
        probes = [name for name in own["priced_at"].unique() if name.startswith("bus ")]
        if probes:
            buses = [name.removeprefix("bus ") for name in probes]
            case = _with_rows(
                case, nodes={"node": probes}, node_buses={"node": probes, "bus": buses}
            )
        ranges = own.join(explain(case)["price_ranges"], left_on="priced_at", right_on="node")
        ends = pl.col("price_low") - pl.col("allowed"), pl.col("price_high") + pl.col("allowed")
        yield from ranges.filter(pl.col("theirs").is_between(*ends))["index"]


def _open_dispatch(market, differing):
    for (start,), own in differing.group_by("interval_start"):
        if (offers := own.filter(file="OfferResults")).is_empty():
            continue
        case, limits, factors = market.select(interval_start=start), [], []
        for offer, column, mw, allowed in offers["thing", "column", "theirs", "allowed"].rows():
            for sense, limit in (("<=", mw + allowed), (">=", mw - allowed)):
                name = {"constraint_name": f"{offer} {column} {sense}"}
                limits.append(name | {"sense": sense, "limit_mw": limit})
                term = {"offer": offer, "reserve_class": CLASSES[column], "factor": 1.0}
                factors.append(name | term)
        forced = _with_rows(case, node_constraints=limits, node_constraint_factors=factors)
        free, held = clear(case), clear(forced)
        worth = [each["clearing_runs"]["net_benefit"].item() for each in (free, held)]
        if abs(worth[0] - worth[1]) < TOLERANCE:
            moved = offers.filter(column="Generation (MW)")["thing"].to_list()
            nodes = case["offers"].filter(pl.col("offer").is_in(moved))["node"].to_list()
            outputs = own.filter(file="NodeResults", column="Generation (MW)")
            yield from offers["index"]
            yield from outputs.filter(pl.col("thing").is_in(nodes))["index"]
            for (file, column), (table, thing, value) in FOLLOWING.items():
                rows = own.filter(file=file, column=column)
                rows = rows.join(held[table], left_on="thing", right_on=thing)
                gap = (pl.col(value) - pl.col("theirs")).abs()
                yield from rows.filter(gap <= pl.col("allowed"))["index"]
