"""A synthetic table of supply points in the Authority's format, and a market that it places."""

from cli import benmore, small_market

HEADER = (
    "Current flag,NSP,NSP replaced by,POC code,Network participant,Embedded under POC code,"
    "Embedded under network participant,Reconciliation type,X flow,I flow,Description,"
    "NZTM easting,NZTM northing,Network reporting region ID,Network reporting region,Zone,Island,"
    "Start date,Start TP,End date,End TP,SB ICP,Balancing code,MEP,Responsible participant,"
    "Certification expiry,Metering information exemption expiry date"
)
POINTS = (
    (1, "KEA2201", "GG", "KEA WIND FARM", 1400000, 5000000, "Highlands (Alpha Lines)"),
    (1, "KEA2202", "GG", "KEA WIND FARM", 1400000, 5000000, "Highlands (Alpha Lines)"),
    (0, "KEA0331", "GN", "KEAS FLAT", 1400000, 5000000, "Highlands (Old Lines)"),
    (1, "KEA0331", "GN", "KEA'S FLAT", 1400000, 5000000, "Highlands (Alpha Lines)"),
    (1, "TUR0331", "GN", "Tūrangi Heads", 1700000, 5400000, "Tōtara Coast (Beta Power)"),
    (1, "MCN1101", "GD", "MCNAB 110KV", "", "", ""),
    (0, "OLD0111", "GN", "OLD MILL", 1500000, 5100000, "Highlands (Alpha Lines)"),
    (1, "TEE0011", "EN", "TEE STREET MALL", "unknown", 5900000, "City (Gamma)"),
)
SITES = [
    ("KEA", "Kea's Flat", "Highlands", 1400000, 5000000),
    ("MCN", "McNab 110kV", None, None, None),
    ("OLD", "Old Mill", "Highlands", 1500000, 5100000),
    ("TUR", "Tūrangi Heads", "Tōtara Coast", 1700000, 5400000),
]


def supply_points_csv(points=POINTS):
    lines = [
        f"{current},{poc}ABCD{kind},,{poc},ABCD,,,{kind},1,1,{name},{east},{north},1,{region},"
        "LSI,SI,2008-05-01,1,,,,AREAABCDG,ABCD,ABCD,2030-01-01,"
        for current, poc, kind, name, east, north, region in points
    ]
    return "\r\n".join([HEADER, *lines, ""])


def supply_points_file(folder, points=POINTS, name="20300101_NetworkSupplyPointsTable.csv"):
    (folder / name).write_bytes(supply_points_csv(points).encode())
    return folder / name


def coded_market(folder):
    """Hydro at KEA, for 10, feeds 80 and then 120 MW at TUR through TEE, whose place is unknown.

    The last line carries 100 MW, so in period 2 gas sets the price at TUR, at 70.
    """
    small_market(folder)
    files = {
        "buses": "bus\n1\n2\n3\n4\n",
        "nodes": "node,bus,is_reference\nKEA2201 KEA0,1,\nKEA2201,1,true\nTEE2201,2,\n"
        "TUR2201,3,\nTUR0331,4,\n",
        "branches": "branch,from_bus,to_bus,reactance_pu,capacity_mw\n"
        "KEA_TEE.1,1,2,0.1,\nTUR_TEE.1,3,2,0.1,100\nTUR_T1.T1,3,4,0.1,\n",
        "offers": "offer,node,quantity_mw,price\nhydro,KEA2201 KEA0,200,10\ngas,TUR2201,50,70\n",
        "demand": "trading_period,node,load_mw\n1,TUR0331,80\n2,TUR0331,120\n",
    }
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def run_mapped_market(folder):
    """That market with its places, explained, and a what-if in which one line replaces the two."""
    work = folder / "work"
    work.mkdir()
    (work / "benmore.toml").write_text(
        '[perturbations.bypass]\nsql = """\n'
        "UPDATE branches SET in_service = false WHERE branch LIKE '%TEE%';\n"
        "INSERT INTO branches BY NAME SELECT case_id, trading_date, trading_period,\n"
        "    'KEA_TUR.1' AS branch, '1' AS from_bus, '3' AS to_bus, 0.1 AS reactance_pu\n"
        'FROM cases"""\n'
    )
    files = (coded_market(folder / "grid"), supply_points_file(folder))
    flags = ("--study", "explain", "--formats", "step", "--perturbation", "bypass", "--workers", 1)
    result = benmore("run", *files, *flags, "--dir", work)
    assert result.status == 0, result.err
    return work
