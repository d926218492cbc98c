"""A battery charges or discharges, never both at once."""

from ..solver.program import Choice
from .case import Case


def add_battery_modes(case: Case) -> None:
    """Either one node generates nothing, or the other has no purchase or interruptible load."""
    for battery in case.records("batteries"):
        node = battery["load_node"]
        sellers = {
            n for n, offer in case.offers.items() if offer["node"] == battery["generation_node"]
        }
        buyers = {name for name, bid in case.bids.items() if bid["node"] == node}
        loads = {name for name, offer in case.offers.items() if offer["node"] == node}
        output = [c for c, (offer, _) in case.named_columns("energy_offer") if offer in sellers]
        intake = [c for c, (bid, _) in case.named_columns("energy_bid") if bid in buyers]
        intake += [
            column
            for column, (offer, _, kind, _) in case.named_columns("reserve_offer")
            if offer in loads and kind == "interruptible"
        ]
        if output and intake:
            options = [dict.fromkeys(output, 0.0), dict.fromkeys(intake, 0.0)]
            measure = dict.fromkeys(output, 1.0) | dict.fromkeys(intake, -1.0)
            case.choose(Choice(options, measure, [0.0], decisive=True, tolerance=1e-7))
