"""Small synthetic markets as CSV files and workbooks."""

import csv

import xlsxwriter
from benmore.models.clearing import clear
from benmore.warehouse.readers import read_market

OFFERS = "offer,node,quantity_mw,price"
TOWN = {
    "buses": "bus\ntown",
    "offers": f"{OFFERS}\nhydro,town,100,20\ngas,town,200,50",
    "demand": "node,load_mw\ntown,60",
}


def read_files(folder, **files):
    """The town, with some files added or replaced, and no others."""
    for old in folder.glob("*.csv"):
        old.unlink()
    for name, text in (TOWN | files).items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return read_market(folder)


def write_workbook(path, edit=lambda book, pages: None, **sheets):
    """The town as a workbook. `edit` may then change its pages, which it gets by name."""
    with xlsxwriter.Workbook(path, {"strings_to_numbers": True}) as book:
        pages = {name: book.add_worksheet(name) for name in TOWN | sheets}
        for name, text in (TOWN | sheets).items():
            for number, row in enumerate(csv.reader(text.splitlines())):
                pages[name].write_row(number, 0, row)
        edit(book, pages)
    return path


def prices(market, node="town"):
    """The node's prices, in time order."""
    rows = clear(market)["nodal_prices"].filter(node=node)
    return [round(price, 4) for price in rows.sort("trading_date", "trading_period")["price"]]
