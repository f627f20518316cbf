"""report.html in a real browser: `make browser-tests`. It takes Chromium or Chrome from the PATH, or $CHROMIUM."""

import os
import shutil

import pytest

import gridceed as gc
from tests.grid.sunny_feeder import DAY, sunny_feeder

pytestmark = [pytest.mark.browser, pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")]

NAME = '</script><img src=x onerror="document.title=1">&amp;<!--'
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
WIDE, NARROW = 1200, 360
# The middle of the red ring around a violated bus, as shares of the map that the browser shows.
RING = """image => {
    const canvas = new OffscreenCanvas(image.naturalWidth, image.naturalHeight), context = canvas.getContext("2d");
    context.drawImage(image, 0, 0);
    const {data, width, height} = context.getImageData(0, 0, 0.7 * canvas.width, 0.92 * canvas.height), ring = [];
    for (let k = 0; k < width * height; k++) if (data[4 * k] == 0xc5 && data[4 * k + 1] == 0x1b) ring.push(k);
    const mean = values => values.reduce((a, b) => a + b) / values.length;
    return [mean(ring.map(k => k % width)) / canvas.width, mean(ring.map(k => k / width)) / canvas.height];
}"""


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    names = os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"
    program = next(filter(None, map(shutil.which, names)), None)
    assert program, "Install Chromium, or set CHROMIUM to its path."
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture
def opened(browser):
    """Opens a report, which may then ask for nothing else, and raise or log no error."""
    context, troubles = browser.new_context(offline=True, has_touch=True), []

    def open_report(path, width=WIDE):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("request", lambda request: request.url.startswith((path.as_uri(), "data:")) or troubles.append(request))
        page.on("console", troubles.append)
        page.on("pageerror", troubles.append)
        page.goto(path.as_uri())
        return page

    yield open_report
    context.close()
    assert troubles == []


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """Its sun takes the last bus past its limit at noon."""
    net = sunny_feeder(names=("grid", "substation", NAME))
    net.bus["geo"] = [f'{{"coordinates": [{x}, {x}], "type": "Point"}}' for x in range(3)]
    plan = gc.schedule(net, DAY, model="dc")
    return plan, gc.write_report(plan, tmp_path_factory.mktemp("day"), name=NAME)


@pytest.fixture(scope="module")
def many_units(tmp_path_factory):
    result = gc.dispatch("unit40")
    return result, gc.write_report(result, tmp_path_factory.mktemp("units"))


def tip_at(page, title, x, y, by="mouse"):
    image = page.locator(f'img[alt^="{title}"]')
    image.scroll_into_view_if_needed()
    page.wait_for_timeout(100)  # scrolling hides a tip
    box = image.bounding_box()
    (page.mouse.move if by == "mouse" else page.touchscreen.tap)(
        box["x"] + x * box["width"], box["y"] + y * box["height"]
    )
    return page.locator("#tip").text_content() if page.locator("#tip").is_visible() else None


@pytest.mark.parametrize(("width", "by"), [(WIDE, "mouse"), (NARROW, "touch")])
def test_pointing_at_a_step_a_bus_or_a_branch_shows_its_name_and_values(opened, day, width, by):
    (plan, path), title = day, "Loading and voltage"
    page, noon = opened(path, width), day[0].steps.iloc[1]
    assert tip_at(page, "Output", 0.55, 0.4, by).startswith("step 2026-06-21 12:00\ndemand: 2 MW")
    assert tip_at(page, "Output", 0.9, 0.4, by).startswith("step 2026-06-21 20:00\ndemand: 8 MW")
    assert tip_at(page, "Output", 0.5, 0.01, by) is None
    x, y = page.locator(f'img[alt^="{title}"]').evaluate(RING)
    assert tip_at(page, title, x, y, by).startswith(f"{NAME}\nvoltage: {noon['highest_vm_pu']:.5g} pu")
    tip = page.locator("#tip").bounding_box()
    assert tip["x"] >= 0 and tip["x"] + tip["width"] <= width
    along_the_line = tip_at(page, title, 0.8 * x, y + 0.22 * (0.9 - y), by)
    assert along_the_line.startswith(f"overhead line\nloading: {plan.steps['highest_loading_percent'].max():.3g} %")


def test_a_users_name_stays_text(opened, day):
    page = opened(day[1])
    assert page.title().startswith(NAME) and NAME in page.locator("td").all_text_contents()
    assert page.locator("img").count() == page.locator("figure").count()
    assert page.locator("script").count() == 2


def test_a_long_table_folds_and_sorts_by_value(opened, many_units):
    result, path = many_units
    section = opened(path).locator("section", has_text="Setpoints")
    units, by_cost = section.locator("tbody tr:visible td:first-child"), result.units.sort_values("cost", kind="stable")
    assert units.all_text_contents() == result.units.nlargest(12, "p_mw").sort_index()["unit"].tolist()
    section.locator("th", has_text="cost").click(position={"x": 2, "y": 2})
    assert units.all_text_contents() == by_cost["unit"][:12].tolist()
    section.get_by_role("button", name="Show all 40 rows").click()
    section.get_by_role("button", name="cost").click()
    costs = [float(text.replace(",", "")) for text in section.locator("tbody td:nth-child(3)").all_text_contents()]
    assert costs == pytest.approx(by_cost["cost"][::-1].tolist())
    section.get_by_role("button", name="cost").press("Enter")
    assert units.all_text_contents() == result.units["unit"].tolist()


def test_a_narrow_page_does_not_scroll_sideways(opened, day, many_units):
    for _, path in (day, many_units):
        assert opened(path, NARROW).evaluate("document.documentElement.scrollWidth") == NARROW


def test_without_scripts_every_row_shows(browser, many_units):
    page = browser.new_page(java_script_enabled=False)
    page.goto(many_units[1].as_uri())
    assert page.locator("section", has_text="Setpoints").locator("tbody tr:visible").count() == 40
