"""Limited energy and storage, which tie a day's periods together."""

from .case import Case
from .statement import Row, weighted


def add_energy_limits(cases: list[Case]) -> None:
    """min_mwh ≤ Σ hours × output ≤ max_mwh. The rows belong to the day's first period."""
    rows: dict[str, Row] = {}
    for limit in cases[0].records("energy_limits"):
        name = limit["offer"]
        terms = [(case.hours, case.var["output"][name]) for case in cases if name in case.offers]
        if terms and (limit["min_mwh"] is not None or limit["max_mwh"] is not None):
            rows[name] = (limit["min_mwh"], weighted(terms), limit["max_mwh"])
    cases[0].constraints("energy_limit", rows, cases[0].penalty["energy_limit"] / cases[0].hours)


def add_storage(cases: list[Case]) -> None:
    """level = retention^h × level before + h × (efficiency × charge − discharge)."""
    stores = {store["storage"]: store for store in cases[0].records("storage")}
    before = {name: store["initial_mwh"] for name, store in stores.items()}
    for case in cases:
        level = case.amounts(
            "storage_level",
            stores,
            upper=[store["capacity_mwh"] for store in stores.values()],
            lower=[store["final_mwh"] * (case is cases[-1]) for store in stores.values()],
        )
        rows: dict[str, Row] = {}
        for name, store in stores.items():
            charge = store["round_trip_efficiency"] * case.var["purchase"].get(store["bid"], 0)
            change = case.hours * (charge - case.var["output"].get(store["offer"], 0))
            kept = store["hourly_retention"] ** case.hours * before[name]
            rows[name] = (0, kept + change - level[name], 0)
        case.constraints("storage", rows, case.penalty["energy_limit"] / case.hours)
        before = level
