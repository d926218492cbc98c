"""The map in headless Chromium, judged by its pixels and its words."""

import browsing
import pytest
from browsing import CHROMIUM, choose, opened, settle
from cli import benmore, small_market
from placed import run_mapped_market
from reported import NORTH, write
from typed_files import read_files

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no Chromium on the PATH")
browser = browsing.browser

LOWEST, HIGHEST, NO_CHANGE, FALL, LIMIT = "#fdf3b0", "#27408f", "#f7f7f4", "#1f5fa8", "#d92332"
PENALTY, CUT_OFF, ABOVE = "#111111", "#a3a9b0", "#b0249a"
KEA, TUR = "Kea's Flat", "Tūrangi Heads"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    return write(run_mapped_market(tmp_path_factory.mktemp("map")), "--node", "TUR0331")


def spot(page, label):
    find = """label => view.day.map.picture.sites
        .filter((site) => site.label === label).map(({ px, py }) => ({ x: px, y: py }))[0]"""
    return page.evaluate(find, label)


def pixel(page, x, y):
    read = """(canvas, [x, y]) => {
        const copy = new OffscreenCanvas(1, 1).getContext("2d");
        const scale = canvas.width / canvas.clientWidth;
        copy.drawImage(canvas, -Math.round(x * scale), -Math.round(y * scale));
        return [...copy.getImageData(0, 0, 1, 1).data];
    }"""
    return "#" + bytes(page.locator("#map canvas").evaluate(read, [x, y])[:3]).hex()


def colour(page, label):
    at = spot(page, label)
    return pixel(page, at["x"] + 5, at["y"])


def between(page, one, other, share):
    one, other = spot(page, one), spot(page, other)
    return {side: one[side] + share * (other[side] - one[side]) for side in "xy"}


def reach(page, period):
    page.wait_for_function("period => view.period === period", arg=period)
    settle(page)


def test_colours_and_limits_follow_the_period_and_the_layer(browser, report):
    with opened(browser, report) as page:
        assert (colour(page, KEA), colour(page, TUR)) == (LOWEST, HIGHEST)
        assert pixel(page, **between(page, "TEE2201", TUR, 0.25)) == LIMIT
        assert page.inner_text(".map-limit").split("\n") == [
            "1",
            "TUR_TEE.1",
            f"TEE2201 to {TUR}",
            "60.00",
        ]
        assert "1 of the 3 sites has no known position" in page.inner_text("#map")

        page.get_by_title("Previous period").click()
        assert (colour(page, TUR), page.input_value("#period")) == (LOWEST, "1 (00:00)")
        assert page.inner_text(".map-ticks").split() == ["10.00", "40.00", "70.00"]
        assert page.locator(".map-limit").count() == 0
        reach(page, 1)
        assert page.evaluate("document.activeElement.title") == "Previous period"
        page.get_by_role("button", name="Play").click()
        reach(page, 2)

        choose(page, "select[name=map-layer]", label="Change in price: bypass")
        assert (colour(page, KEA), colour(page, TUR)) == (NO_CHANGE, FALL)
        assert page.inner_text(".map-ticks").split() == ["−60.00", "0.00", "+60.00"]
        choose(page, "#period", label="1 (00:00)")
        assert (colour(page, TUR), page.input_value("#map input")) == (NO_CHANGE, "0")


def test_pointing_clicking_and_zooming(browser, report):
    with opened(browser, report) as page:
        canvas = page.locator("#map canvas")
        canvas.hover(position=between(page, KEA, "TEE2201", 0.3))
        assert page.inner_text(".map-tip h3") == f"{KEA} to TEE2201: 100 MW"
        for node in ("KEA2201 KEA0", "KEA2201"):
            canvas.click(position=spot(page, KEA))
            page.wait_for_function("node => view.node === node", arg=node)
            settle(page)
        before = spot(page, TUR)["x"] - spot(page, KEA)["x"]
        page.get_by_title("Zoom in").click()
        assert spot(page, TUR)["x"] - spot(page, KEA)["x"] == pytest.approx(2 * before)
        assert colour(page, KEA) == LOWEST


def test_a_spike_a_penalty_and_a_dead_node_leave_the_scale_alone(browser, tmp_path):
    """Prices are 10 or 50, but for one period at 9,000 and one that is short of supply."""
    market = small_market(tmp_path / "town", loads=[80, 120] * 15 + [210, 500])
    buses = f'bus,electrical_island,place\nnorth,1,"{NORTH}"\nsouth,1,\nruin,0,'
    (market / "buses.csv").write_text(buses)
    with (market / "offers.csv").open("a") as offers:
        offers.write("peaker,south,20,9000\n")
    flags = ("--study", "replay", "--workers", 1, "--dir", tmp_path / "work")
    assert benmore("run", market, *flags).status == 0
    with opened(browser, write(tmp_path / "work")) as page:
        assert (colour(page, "south"), colour(page, "ruin")) == (PENALTY, CUT_OFF)
        choose(page, "#period", index=30)
        assert colour(page, "south") == ABOVE
        assert page.inner_text(".map-ticks").split() == ["10.00", "30.00", "50.00"]
        assert page.inner_text(".map-beyond") == (
            "Above the scale, to 9,000.00: 2 of the day's 62 values"
        )
        assert "laid out from the branches" in page.inner_text("#map")
        page.locator("#map canvas").hover(position=spot(page, NORTH))
        assert page.inner_text(".map-tip h3") == NORTH
        assert page.locator("#map :is(b, script)").count() == 0


def test_a_market_of_one_bus_is_one_dot(browser, tmp_path):
    (market := tmp_path / "town").mkdir()
    read_files(market)
    flags = ("--study", "replay", "--workers", 1, "--dir", tmp_path / "work")
    assert benmore("run", market, *flags).status == 0
    with opened(browser, write(tmp_path / "work")) as page:
        box = page.locator("#map canvas").bounding_box()
        middle = {"x": box["width"] / 2, "y": box["height"] / 2}
        assert spot(page, "town") == pytest.approx(middle, abs=1)
        assert "is 20.00\xa0$/MWh everywhere" in page.inner_text(".map-caption")
