"""The tables of the equilibrium study. Money is for all the periods studied, unless per MWh."""

from .sensitivity import HOURS, SOURCE
from .spec import FLAG, REAL, TEXT, TRADING_DATE, TRADING_PERIOD, WHOLE, Column, Table

_GAME = (
    SOURCE,
    TRADING_DATE,
    Column("scenario", TEXT, "Such as r2=0.1, or as-given for the market as it is."),
    Column("r2", REAL, "Reserve needed for each MW of outside power.", optional=True, minimum=0),
)
_GAME_KEY = ("source", "trading_date", "scenario")
_START = Column(
    "start", WHOLE, "Number of the random set of bids that the search starts from.", minimum=1
)
_EQUILIBRIUM = Column("equilibrium", WHOLE, "Number among the scenario's distinct equilibria.")
_GENERATOR = Column("generator", TEXT, "Offer.")
_PLAYER = Column("player", TEXT, "The generator or owner that sets the coefficients.")
_COEFFICIENTS = (
    Column("energy_coefficient", REAL, "Multiplies the energy offer prices as given."),
    Column("reserve_coefficient", REAL, "Multiplies the reserve offer prices as given."),
)

EQUILIBRIUM_STARTS = Table(
    "equilibrium_starts",
    "How the search for an equilibrium ended, from each random starting point.",
    (*_GAME_KEY, "start"),
    (
        *_GAME,
        _START,
        Column(
            "status",
            TEXT,
            "How the search ended.",
            choices=("equilibrium", "cycle", "out_of_rounds"),
        ),
        Column("rounds", WHOLE, "Rounds played."),
        Column("equilibrium", WHOLE, "The equilibrium that it reached.", optional=True),
    ),
)

EQUILIBRIUM_PATH = Table(
    "equilibrium_path",
    "Each player's bid and profit after each round of the search for an equilibrium.",
    (*_GAME_KEY, "start", "round", "player"),
    (
        *_GAME,
        _START,
        Column("round", WHOLE, "Number of the round; 0 is the starting point.", minimum=0),
        _PLAYER,
        *_COEFFICIENTS,
        Column("profit", REAL, "The player's expected profit."),
    ),
)

EQUILIBRIUM_BIDS = Table(
    "equilibrium_bids",
    "Each strategic generator's bid in each equilibrium. A scenario with none has no rows.",
    (*_GAME_KEY, "equilibrium", "generator"),
    (
        *_GAME,
        _EQUILIBRIUM,
        _GENERATOR,
        _PLAYER,
        *_COEFFICIENTS,
        Column("profit", REAL, "The generator's expected profit over the periods."),
        Column("competitive_profit", REAL, "Its profit with the offers as given."),
        Column(
            "best_deviation_gain",
            REAL,
            "The most that its player could gain by changing its bid alone.",
        ),
        Column(
            "markup",
            REAL,
            "Its player's energy revenue ÷ the same energy's revenue at competitive prices − 1.",
            optional=True,
        ),
    ),
)

EQUILIBRIUM_DISPATCH = Table(
    "equilibrium_dispatch",
    "Every generator's result in each equilibrium, beside the competitive one.",
    (*_GAME_KEY, "equilibrium", "trading_period", "generator"),
    (
        *_GAME,
        _EQUILIBRIUM,
        TRADING_PERIOD,
        _GENERATOR,
        Column("node", TEXT, "Its node."),
        Column("generation_mw", REAL, "Output."),
        Column("reserve_mw", REAL, "Reserve of all classes."),
        Column("marginal_offer", REAL, "Its energy bid per MWh at that output.", optional=True),
        Column("profit", REAL, "Expected profit in the period."),
        Column("competitive_generation_mw", REAL, "Output with the offers as given."),
        Column("competitive_reserve_mw", REAL, "Reserve with the offers as given."),
        Column("competitive_profit", REAL, "Profit with the offers as given."),
    ),
)

EQUILIBRIUM_PRICES = Table(
    "equilibrium_prices",
    "Energy and reserve prices in each equilibrium, beside the competitive ones.",
    (*_GAME_KEY, "equilibrium", "trading_period", "reserve_class", "location"),
    (
        *_GAME,
        _EQUILIBRIUM,
        TRADING_PERIOD,
        Column("product", TEXT, "What is priced.", choices=("energy", "reserve")),
        Column("reserve_class", TEXT, "Class of reserve; empty for energy.", optional=True),
        Column("location", TEXT, "The node for energy, the island for reserve."),
        Column("price", REAL, "Price per MWh.", optional=True),
        Column("competitive_price", REAL, "Price with the offers as given.", optional=True),
        HOURS,
        Column("on_penalty", FLAG, "Either price is a penalty price.", optional=True),
    ),
)

PIVOTAL_SUPPLY = Table(
    "pivotal_supply",
    "How much of each player's energy the market cannot do without, whatever its price.",
    (*_GAME_KEY, "trading_period", "player"),
    (
        *_GAME,
        TRADING_PERIOD,
        _PLAYER,
        HOURS,
        Column(
            "pivotal_mw", REAL, "Its minimum output for load and risk to be covered.", minimum=0
        ),
        Column("competitive_generation_mw", REAL, "Its output with the offers as given."),
    ),
)

TABLES = (
    EQUILIBRIUM_STARTS,
    EQUILIBRIUM_PATH,
    EQUILIBRIUM_BIDS,
    EQUILIBRIUM_DISPATCH,
    EQUILIBRIUM_PRICES,
    PIVOTAL_SUPPLY,
)
