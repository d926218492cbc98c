"""What a market may state and the clearing would pass over. Each rule mirrors the formulation."""

from collections.abc import Iterator, Mapping

import polars as pl

from ....models.tables.spec import CASE_KEY
from .layout import ROW

Frames = Mapping[str, pl.DataFrame]
Rules = Iterator[tuple[str, pl.DataFrame, pl.Expr, str]]
"""A table, its rows, when one of them has no effect, and why. The cause may name its values."""

_col = pl.col
_kind = _col("risk_kind")
_SHARED_KINDS = ["generator", "manual", "link"]
_GROUP = ("risk_group", "risk_kind", "event")


def idle_rules(frames: Frames, is_coupling_inferred: bool) -> Rules:
    frames = _placed(frames)
    yield from _constraints(frames)
    yield from _offers(frames)
    yield from _ramps(frames, is_coupling_inferred)
    yield from _network(frames)
    yield from _risks(frames)
    yield from _reserve(frames)
    yield from _rules(frames)


def _among(rows: pl.DataFrame, *same: str, **renamed: str) -> pl.Expr:
    """Whether `rows` has one, in the same case, with the same values in the columns named."""
    if rows.is_empty():
        return _col("case_id").is_null()
    theirs = rows.select(*CASE_KEY, *same, **renamed).to_struct().unique()
    return pl.struct(*CASE_KEY, *same, *renamed).is_in(theirs.implode())


def _beside(rows: pl.DataFrame, other: pl.DataFrame, key: str, *columns: str) -> pl.DataFrame:
    on = (*CASE_KEY, key)
    return rows.join(other.select(*on, *columns), on=on, how="left", maintain_order="left")


def _placed(frames: Frames) -> Frames:
    """With the island of each offer and branch, and with dead nodes' offers out of service."""
    buses = frames["buses"].with_columns(is_live=_col("electrical_island").ne_missing(0))
    places = _beside(frames["node_buses"], buses, "bus", "island", "is_live")
    nodes = places.group_by(*CASE_KEY, "node").agg(_col("island").first(), _col("is_live").any())
    loads = frames["reserve_offers"].filter(reserve_type="interruptible")
    offers = _beside(frames["offers"], nodes, "node", "island", "is_live").with_columns(
        is_active=_col("in_service") & (_col("is_live") | _among(loads, "offer")),
        has_energy=_among(frames["energy_offers"], "offer") | (_col("offset_mw") != 0),
    )
    branches = frames["branches"]
    for end, name in (("from_bus", "island"), ("to_bus", "to_island")):
        ends = buses.select(*CASE_KEY, _col("bus").alias(end), _col("island").alias(name))
        branches = _beside(branches, ends, end, name)
    return {
        **frames,
        "offers": offers,
        "bids": _beside(frames["bids"], nodes, "node", "is_live"),
        "branches": branches,
        **{
            name: _beside(frames[name], offers, "offer", "island", "is_active")
            for name in ("reserve_offers", "risk_group_offers")
        },
        "risk_group_branches": _beside(
            frames["risk_group_branches"], branches, "branch", "island", "in_service"
        ),
    }


def _selling(frames: Frames) -> pl.DataFrame:
    return frames["offers"].filter("is_active", "has_energy")


def _buying(frames: Frames) -> pl.DataFrame:
    return frames["bids"].filter("is_live", _among(frames["energy_bids"], "bid"))


def _constraints(frames: Frames) -> Rules:
    flows = frames["branch_constraint_factors"]
    carries = _among(frames["branches"].filter("in_service"), "branch")
    cause = "the term has no effect, as branch {branch!r} is out of service"
    yield "branch_constraint_factors", flows, ~carries, cause

    name, terms = "node_constraint_factors", frames["node_constraint_factors"]
    reserve = frames["reserve_offers"].filter("is_active", _col("quantity_mw") > 0)
    is_bid, has_class = _col("bid").is_not_null(), _col("reserve_class").is_not_null()
    has_type = _col("reserve_type").is_not_null()
    counts = (
        pl.when(is_bid)
        .then(_among(_buying(frames), "bid"))
        .when(~has_class)
        .then(_among(_selling(frames), "offer"))
        .when(has_type)
        .then(_among(reserve, "offer", "reserve_class", "reserve_type"))
        .otherwise(_among(reserve, "offer", "reserve_class"))
    )
    for which, cause in (
        (is_bid, "bid {bid!r} can buy nothing"),
        (~is_bid & ~has_class, "offer {offer!r} has no energy in service"),
        (~is_bid & has_class, "offer {offer!r} has no such {reserve_class!r} reserve in service"),
    ):
        yield name, terms, which & ~counts, f"the term has no effect, as {cause}"
    cause = "a bid has no reserve, so the term counts the purchase of {bid!r}"
    yield name, terms, is_bid & (has_class | has_type), cause
    cause = "reserve_type needs a reserve_class, so the term counts the energy of {offer!r}"
    yield name, terms, ~is_bid & ~has_class & has_type, cause

    cause = "constraint {constraint_name!r} has no effect, as it has no term that counts in "
    for kind, live in (("branch", flows.filter(carries)), ("node", terms.filter(counts))):
        bare = ~_among(live.filter(_col("factor") != 0), "constraint_name")
        table = f"{kind}_constraints"
        yield table, frames[table], bare, f"{cause}{kind}_constraint_factors"


def _offers(frames: Frames) -> Rules:
    offers, selling, buying = frames["offers"], _selling(frames), _buying(frames)
    trades = _col("has_energy") | _among(frames["reserve_offers"], "offer")
    yield "offers", offers, ~trades & _col("max_mvar").is_null(), "offer {offer!r} has no tranches"
    yield (
        "bids",
        frames["bids"],
        ~_among(frames["energy_bids"], "bid"),
        "bid {bid!r} has no tranches",
    )

    limits, sells = frames["energy_limits"], _among(selling, "offer")
    is_open = _col("min_mwh").is_null() & _col("max_mwh").is_null()
    yield "energy_limits", limits, is_open, "the limit on {offer!r} has neither min_mwh nor max_mwh"
    cause = "the limit has no effect, as offer {offer!r} has no energy in service"
    yield "energy_limits", limits, ~sells, cause
    cause = "store {storage!r} cannot discharge, as offer {offer!r} has no energy in service"
    yield "storage", frames["storage"], ~sells, cause

    loads = frames["reserve_offers"].filter(reserve_type="interruptible")
    takers = pl.concat(
        rows.select(*CASE_KEY, "node") for rows in (buying, offers.filter(_among(loads, "offer")))
    )
    paired = _among(selling, generation_node="node") & _among(takers, load_node="node")
    cause = "it has no effect without an offer at {generation_node!r} and a bid at {load_node!r}"
    yield "batteries", frames["batteries"], ~paired, cause

    blocks = frames["energy_scarcity"]
    both = _col("load_share").is_not_null() & _col("quantity_mw").is_not_null()
    yield "energy_scarcity", blocks, both, "load_share has no effect beside quantity_mw"
    unloaded = _col("node").is_not_null() & ~_among(frames["demand"], "node")
    cause = "the block has no effect, as node {node!r} has no demand"
    yield "energy_scarcity", blocks, unloaded & _col("quantity_mw").is_null(), cause


def _ramps(frames: Frames, is_coupling_inferred: bool) -> Rules:
    day, period = "trading_date", _col("trading_period")
    cases = frames["cases"].select(
        *CASE_KEY,
        "movement_cost",
        is_linked=_col("coupled") & (pl.len().over(day) > 1),
        is_first=period == period.min().over(day),
    )
    offers = frames["offers"].join(cases, on=CASE_KEY, maintain_order="left")
    ramps = _col("ramp_up_mw_per_h").is_not_null() | _col("ramp_down_mw_per_h").is_not_null()
    is_own, start = _col("primary_offer").is_null(), _col("initial_mw")
    alone = ramps & is_own & ~_col("is_linked")
    why = "its period clears alone"
    if is_coupling_inferred and not cases["is_first"].all():
        why += ", since an initial_mw changes by period; set coupled to true to join the periods"
    cause = f"the ramp limit of {{offer!r}} has no effect: it has no initial_mw, and {why}"
    yield "offers", offers, alone & start.is_null(), cause
    if is_coupling_inferred:
        is_fixed = (start.n_unique().over("offer", day) == 1) & (pl.len().over(ROW, day) > 1)
        cause = f"{{offer!r}} ramps from the same initial_mw in every period: {why}"
        yield "offers", offers, alone & start.is_not_null() & is_fixed, cause
    cause = "the ramp limit of {offer!r} has no effect, as that of {primary_offer!r} covers both"
    yield "offers", offers, ramps & ~is_own, cause

    unused = start.is_not_null() & (_col("movement_cost") == 0)
    cause = "the initial_mw of {offer!r} has no effect without a ramp limit"
    yield "offers", offers, unused & ~ramps & is_own, cause
    changes = start.ne_missing(start.first().over("offer", day))
    cause = "the initial_mw of {offer!r} has no effect after the first period of a coupled day"
    yield "offers", offers, unused & ramps & _col("is_linked") & changes, cause


def _network(frames: Frames) -> Rules:
    branches, is_link = frames["branches"], _col("kind") == "hvdc"
    lossless = (_col("loss_segments") > 0) & (_col("resistance_pu") == 0)
    cause = "the loss_segments of {branch!r} have no effect without resistance_pu"
    yield "branches", branches, lossless, cause
    angled = pl.any_horizontal(_col("min_angle_deg", "max_angle_deg").is_not_null())
    turned = (_col("shift_deg") != 0) | (_col("tap_ratio") != 1)
    cause = "angles and taps have no effect on the HVDC link {branch!r}"
    yield "branches", branches, is_link & (angled | turned), cause
    cause = "min_flow_mw has no effect on the AC branch {branch!r}"
    yield "branches", branches, ~is_link & (_col("min_flow_mw") < 0), cause
    cause = "the converter has no effect, as {branch!r} is not an HVDC link"
    yield "converters", frames["converters"], ~_among(branches.filter(is_link), "branch"), cause

    users = pl.concat(frames[name].select("node").unique() for name in ("offers", "bids", "demand"))
    used = frames["node_buses"].filter(_col("node").is_in(users["node"].implode()))["bus"]
    used = pl.concat([used.unique(), branches["from_bus"].unique(), branches["to_bus"].unique()])
    adrift = ~_col("bus").is_in(used.implode()) & _col("electrical_island").is_null()
    yield "buses", frames["buses"], adrift, "no branch, offer, bid or demand is at bus {bus!r}"

    moves = frames["cases"].filter(_col("shortfall_transfer") | _col("price_transfer"))
    cause = "node_transfers has no effect; set shortfall_transfer or price_transfer"
    yield "node_transfers", frames["node_transfers"], ~_among(moves), cause


def _links(frames: Frames) -> pl.DataFrame:
    between = _col("island") != _col("to_island")
    return frames["branches"].filter("in_service", between, kind="hvdc")


def _risks(frames: Frames) -> Rules:
    risks, offers = frames["risks"], frames["offers"]
    members, flows = frames["risk_group_offers"], frames["risk_group_branches"]
    live_members, live_flows = members.filter("is_active"), flows.filter("in_service")
    where = ("island", "risk_kind", "event")
    has_units = _among(offers.filter("is_risk", "is_active"), "island")
    has_link = _among(_links(frames), "island") | _among(_links(frames), island="to_island")
    for kind, covers, lack in (
        ("generator", has_units | _among(live_members, *where), "is_risk offer or risk group"),
        ("link", _among(live_flows, *where), "branch in risk_group_branches"),
        ("hvdc", has_link, "HVDC link to another island"),
        ("manual", (_col("manual_mw") != 0) | (_col("free_reserve_mw") < 0), "manual_mw"),
    ):
        cause = f"the {kind} risk of {{island!r}} covers nothing, as it has no {lack}"
        yield "risks", risks, (_kind == kind) & ~covers, cause
    for column, usual, kinds in (
        ("manual_mw", 0, ["manual", "hvdc_secondary"]),
        ("hvdc_cover_mw", 0, ["hvdc", "hvdc_secondary"]),
        ("modulation_mw", 0, ["hvdc", "hvdc_secondary"]),
    ):
        cause = f"{column} has no effect on a {{risk_kind}} risk"
        yield "risks", risks, (_col(column) != usual) & ~_kind.is_in(kinds), cause
    is_shared = _kind.is_in(_SHARED_KINDS) & _among(frames["reserve_sharing"], "reserve_class")
    cause = "sharing_factor has no effect, as no shared reserve covers this risk"
    yield "risks", risks, ~_col("sharing_factor").is_in([0.0, 1.0]) & ~is_shared, cause

    covered = _among(risks.filter(_kind.is_in(["generator", "hvdc_secondary"])), "island")
    cause = "is_risk has no effect on {offer!r}, as risks has no generator risk for {island!r}"
    yield "offers", offers, _col("is_risk") & ~covered, cause
    at_risk = _col("is_risk") | _among(members, "offer")
    for column in ("frequency_band_mw", "secondary_ce_risk_mw", "secondary_ece_risk_mw"):
        cause = f"{column} has no effect, as {{offer!r}} is not a risk"
        yield "offers", offers, (_col(column) != 0) & ~at_risk, cause

    lacks = "group {risk_group!r} has no effect here, as "
    cause = lacks + "risks has no {risk_kind} {event} risk for {island!r}"
    yield "risk_group_offers", members, ~_among(risks, *where), cause
    yield (
        "risk_group_branches",
        flows,
        ~_among(risks, *where) & ~_among(flows.filter(_among(risks, *where)), *_GROUP),
        cause,
    )
    cause = lacks + "it has no branch in risk_group_branches"
    yield "risk_group_offers", members, (_kind == "link") & ~_among(flows, *_GROUP), cause
    cause = lacks + "it has no offer in risk_group_offers"
    yield "risk_group_branches", flows, (_kind == "generator") & ~_among(members, *_GROUP), cause

    lines = frames["branches"].filter(kind="ac")
    near = [
        lines.filter(_among(risks, **{end: "island"})).select(*CASE_KEY, island=other)
        for end, other in (("island", "to_island"), ("to_island", "island"))
    ]
    split_off = _among(pl.concat(near), "island") & ~_among(risks, "island")
    cause = "island {island!r} has no risks, though an AC branch joins it to one that has"
    yield "buses", frames["buses"], split_off, cause


def _reserve(frames: Frames) -> Rules:
    risks, needs, sharing = (
        frames["risks"],
        frames["reserve_requirements"],
        frames["reserve_sharing"],
    )
    shared_risks = risks.filter(_kind.is_in(_SHARED_KINDS))
    wanted = (
        _among(needs, "reserve_class")
        | _among(risks, "island", "reserve_class")
        | (_among(sharing, "reserve_class") & _among(shared_risks, "reserve_class"))
    )
    cause = "no risk or requirement calls for reserve {reserve_class!r} in island {island!r}"
    yield "reserve_offers", frames["reserve_offers"], ~wanted, cause

    backing = frames["offers"].filter(_col("reserve_need_share") > 0)
    is_up = _col("direction") == "up"
    cause = "the reserve_need_share of {offer!r} has no effect without an up reserve requirement"
    unmet = (_col("reserve_need_share") > 0) & ~_among(needs.filter(is_up))
    yield "offers", frames["offers"], unmet, cause
    nothing = (_col("quantity_mw") == 0) & (_col("load_share") == 0) & ~(is_up & _among(backing))
    cause = "the requirement for {reserve_class!r} is zero; give quantity_mw or load_share"
    yield (
        "reserve_requirements",
        needs,
        nothing & (pl.len().over(ROW) == len(frames["cases"])),
        cause,
    )

    contingent = _among(risks.filter(event="CE"), "island", "reserve_class")
    cause = "the block has no effect, as risks has no CE risk for {reserve_class!r} in {island!r}"
    yield "reserve_scarcity", frames["reserve_scarcity"], ~contingent, cause
    unneeded = ~_among(shared_risks, "reserve_class")
    cause = "it has no effect, as {reserve_class!r} has no generator, manual or link risk"
    yield "reserve_sharing", sharing, unneeded, cause
    yield "shared_free_reserve", frames["shared_free_reserve"], unneeded, cause
    cause = "no reserve is shared, as no HVDC link in service joins the islands"
    yield "reserve_sharing", sharing, ~_among(_links(frames)), cause


def _rules(frames: Frames) -> Rules:
    """A rule for `cases` must hold in all of them."""
    cases, offers, risks = frames["cases"], frames["offers"], frames["risks"]
    for setting, column in (
        ("carbon_price", "emission_t_per_mwh"),
        ("movement_cost", "initial_mw"),
    ):
        if (cases[setting] > 0).any():
            cause = f"{setting} has no effect, as no offer has {column}"
            yield "cases", cases, ~_among(offers.drop_nulls(column)), cause
    present = {
        "branch_flow": len(frames["branches"]),
        "branch_constraint": len(frames["branch_constraints"]),
        "node_constraint": len(frames["node_constraints"]),
        "ramp": offers["ramp_up_mw_per_h"].count() + offers["ramp_down_mw_per_h"].count(),
        "energy_limit": len(frames["energy_limits"]) + len(frames["storage"]),
        "reserve_ce": len(risks.filter(event="CE")) + len(frames["reserve_requirements"]),
        "reserve_ece": len(risks.filter(event="ECE")),
    }
    absent = [violation for violation, count in present.items() if not count]
    cause = "the penalty for {violation} has no effect, as the market has no such limit"
    yield "penalties", frames["penalties"], _col("violation").is_in(absent), cause
