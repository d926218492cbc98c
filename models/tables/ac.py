"""Tables that only the AC network model reads or fills."""

from .spec import REAL, TEXT, Column, case_table, run_table

CONVERTERS = case_table(
    "converters",
    "The line-commutated converter at each end of an HVDC link (AC).",
    ("branch", "bus"),
    Column("branch", TEXT, "HVDC link.", refers="branches"),
    Column("bus", TEXT, "The end at which the converter stands.", refers="buses"),
    Column("commutation_resistance_pu", REAL, "DC voltage lost for each pu of current.", minimum=0),
    Column("min_tap", REAL, "Lowest ratio of the converter transformer.", 0.85, minimum=0.01),
    Column("max_tap", REAL, "Highest ratio of the converter transformer.", 1.15, minimum=0.01),
    Column(
        "min_firing_deg", REAL, "Minimum firing angle, as a rectifier.", 5.0, minimum=1, maximum=89
    ),
    Column(
        "min_extinction_deg",
        REAL,
        "Minimum extinction angle, as an inverter.",
        15.0,
        minimum=1,
        maximum=89,
    ),
    Column("max_angle_deg", REAL, "Maximum angle in either mode.", 60.0, minimum=1, maximum=89),
    Column("min_dc_voltage_pu", REAL, "Lowest DC voltage.", 0.9, minimum=0.01),
    Column("max_dc_voltage_pu", REAL, "Highest DC voltage.", 1.1, minimum=0.01),
)

BUS_VOLTAGES = run_table(
    "bus_voltages",
    "The voltage at each live bus (AC).",
    ("bus",),
    Column("bus", TEXT, "Bus."),
    Column("voltage_pu", REAL, "Voltage magnitude."),
    Column("angle_deg", REAL, "Voltage angle."),
)

CONVERTER_STATES = run_table(
    "converter_states",
    "The operating point of each converter that carries power (AC).",
    ("branch", "bus"),
    Column("branch", TEXT, "HVDC link."),
    Column("bus", TEXT, "The end at which the converter stands."),
    Column(
        "mode",
        TEXT,
        "A rectifier sends power, and an inverter receives it.",
        choices=("rectifier", "inverter"),
    ),
    Column("dc_voltage_pu", REAL, "DC voltage."),
    Column("dc_current_pu", REAL, "DC current."),
    Column("tap", REAL, "Ratio of the converter transformer."),
    Column("angle_deg", REAL, "Firing or extinction angle."),
    Column("load_mw", REAL, "Power drawn from the bus; negative for an inverter."),
    Column("load_mvar", REAL, "Reactive power drawn from the bus."),
)

TABLES = (CONVERTERS,)
