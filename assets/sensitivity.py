"""The sensitivity asset."""

from functools import partial

from ..models.market import Market
from ..models.tables.sensitivity import SENSITIVITY_SCORES
from ..warehouse.settings import Settings
from ..warehouse.store.ledger import Frames
from .clearing import coupled_nodal_prices, nodal_prices
from .execution.day_asset import day_asset
from .execution.day_steps import DayStep
from .execution.partitions import on_all
from .execution.workers import Workers


def _make(market: Market, settings: Settings, workers: Workers) -> Frames:
    from ..models.sensitivity.inputs import Options
    from ..models.sensitivity.study import sensitivity

    label = f"sensitivity {market['cases']['trading_date'][0]}"
    options = Options(**settings.sensitivity.model_dump())
    return sensitivity(market, options, settings.network, partial(workers.map, label=label))


SENSITIVITY = DayStep(
    "sensitivity", SENSITIVITY_SCORES, _make, lambda settings: settings.sensitivity
)

sensitivity_scores = day_asset(
    SENSITIVITY,
    "How strongly each of eight factors moves the price, with the steps behind each score.",
    [on_all(nodal_prices), on_all(coupled_nodal_prices)],
)
