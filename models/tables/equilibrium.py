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
_START = Column("start", WHOLE, "Number of the seeded start.", minimum=1)
_EQUILIBRIUM = Column("equilibrium", WHOLE, "Number among the scenario's distinct equilibria.")
_GENERATOR = Column("generator", TEXT, "Offer.")
_PLAYER = Column("player", TEXT, "The generator or owner that sets the coefficients.")
_COEFFICIENTS = (
    Column("energy_coefficient", REAL, "Multiplies the marginal-cost line."),
    Column("reserve_coefficient", REAL, "Multiplies the reserve line."),
)

EQUILIBRIUM_STARTS = Table(
    "equilibrium_starts",
    "How the iteration ended from each start.",
    (*_GAME_KEY, "start"),
    (
        *_GAME,
        _START,
        Column(
            "status",
            TEXT,
            "equilibrium, cycle or out_of_rounds.",
            choices=("equilibrium", "cycle", "out_of_rounds"),
        ),
        Column("rounds", WHOLE, "Rounds played."),
        Column("equilibrium", WHOLE, "The equilibrium that it reached.", optional=True),
    ),
)

EQUILIBRIUM_PATH = Table(
    "equilibrium_path",
    "Each player's bid and profit as each round ends.",
    (*_GAME_KEY, "start", "round", "player"),
    (
        *_GAME,
        _START,
        Column("round", WHOLE, "0 is the start itself.", minimum=0),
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
        Column("competitive_profit", REAL, "The same when every coefficient is 1."),
        Column("best_deviation_gain", REAL, "The most its player gains by deviating alone."),
        Column(
            "markup",
            REAL,
            "What its player's energy earns ÷ what it would at the competitive prices − 1.",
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
        Column("competitive_generation_mw", REAL, "Output when every coefficient is 1."),
        Column("competitive_reserve_mw", REAL, "Reserve when every coefficient is 1."),
        Column("competitive_profit", REAL, "Profit when every coefficient is 1."),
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
        Column("competitive_price", REAL, "Price when every coefficient is 1.", optional=True),
        HOURS,
        Column("on_penalty", FLAG, "Either price rests on a violation.", optional=True),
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
        Column("pivotal_mw", REAL, "Its least output that serves load and covers risk.", minimum=0),
        Column("competitive_generation_mw", REAL, "Its output when every coefficient is 1."),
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
