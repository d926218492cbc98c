"""Clearing a small synthetic market, for tests whose answers are worked on paper."""

from benmore.models.clearing import clear
from made import made_market, values


class Cleared:
    """The results of one clearing, as dicts."""

    def __init__(self, offer_format="step", **tables):
        self.tables = clear(made_market(**tables), offer_format=offer_format)
        self.run = self.tables["clearing_runs"].row(0, named=True)
        assert self.run["status"] == "optimal", self.run["message"]
        self.price = values(self.tables["nodal_prices"], "node", "price")
        self.load = values(self.tables["nodal_prices"], "node", "load_mw")
        self.output = values(self.tables["dispatch"], "offer", "generation_mw")
        self.flow = values(self.tables["branch_flows"], "branch", "flow_mw")
        self.loss = values(self.tables["branch_flows"], "branch", "loss_mw")
        self.shadow = values(self.tables["branch_flows"], "branch", "shadow_price")
        self.reserve = values(self.tables["reserve_dispatch"], "offer", "reserve_mw")
        self.reserve_price = values(self.tables["reserve_prices"], "island", "price")


def buses(names, **columns):
    return [{"bus": name, **columns} for name in names]


def demand(**loads):
    return [{"node": node, "load_mw": float(mw)} for node, mw in loads.items()]


def line(ends, **columns):
    """A branch named after its two one-letter buses."""
    return {"branch": ends, "from_bus": ends[0], "to_bus": ends[1], "reactance_pu": 0.1, **columns}


def link(ends, capacity_mw, **columns):
    """An HVDC link that runs one way."""
    one_way = {"kind": "hvdc", "capacity_mw": capacity_mw, "reverse_capacity_mw": 0.0}
    return line(ends, **one_way, **columns)
