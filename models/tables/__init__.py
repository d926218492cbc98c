"""The data dictionary."""

from . import ac, cases, coupling, network, offers, reserve

INPUT_TABLES = {
    table.name: table
    for topic in (cases, network, offers, reserve, coupling, ac)
    for table in topic.TABLES
}
