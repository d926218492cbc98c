"""The equilibrium asset."""

from functools import partial

from ..models.equilibrium.players import Options
from ..models.errors import NotApplicableError
from ..models.market import Market
from ..models.tables.equilibrium import EQUILIBRIUM_BIDS
from ..warehouse.settings import Settings
from ..warehouse.store.ledger import Frames
from .execution.day_asset import day_asset
from .execution.day_steps import DayStep
from .execution.workers import Workers
from .inputs import inputs


def _make(market: Market, settings: Settings, workers: Workers) -> Frames:
    from ..models.equilibrium.study import equilibrium

    if settings.network != "dc":
        raise NotApplicableError("the equilibrium study clears on the DC network; use --network dc")
    label = f"equilibrium {market['cases']['trading_date'][0]}"
    options = Options(**settings.equilibrium.model_dump())
    return equilibrium(market, options, partial(workers.map, label=label))


EQUILIBRIUM = DayStep("equilibrium", EQUILIBRIUM_BIDS, _make, lambda settings: settings.equilibrium)

equilibrium_bids = day_asset(
    EQUILIBRIUM,
    "Strategic bids, with their prices, dispatch and profits beside the competitive ones.",
    [inputs],
    only_if_asked=True,
)
