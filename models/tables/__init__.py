"""The data dictionary."""

from . import ac, cases, coupling, network, offers, reserve, vspd

INPUT_TABLES = {
    table.name: table
    for topic in (cases, network, offers, reserve, coupling, ac, vspd)
    for table in topic.TABLES
}
