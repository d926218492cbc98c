"""New Zealand's market cases, in the GDX files that the Electricity Authority makes for vSPD."""

from pathlib import Path

from ....models.market import Market
from .legacy import read_legacy
from .starts import chain_starts
from .symbols import Symbols, read_symbols
from .v4 import read_v4
from .v5 import read_v5


def read_gdx_market(path: Path) -> Market:
    return market_of(Symbols(path.name, read_symbols(path)))


def market_of(symbols: Symbols) -> Market:
    """The layout is told by the symbols."""
    if "i_caseDefn" in symbols:
        market = read_v5(symbols)
    elif "i_tradePeriodEnergyOffer" in symbols:
        market = read_legacy(symbols)
    elif "i_dateTimeNodeDemand" in symbols:
        market = read_v4(symbols)
    else:
        raise symbols.error("not a vSPD input file: it has none of vSPD's case symbols")
    symbols.report_unread()
    return chain_starts(market, symbols.source)
