"""The report as a reader's browser shows it."""

import re
import shutil

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")

HEADLINE = {
    "Fair price": ["fair"],
    "Expected cost": ["cost"],
    "Variance removed": ["variance_reduction"],
    "SCR released": ["solvency", "scr_released"],
    "Risk margin released": ["solvency", "risk_margin_released"],
}
OVERFLOWING = """[...document.querySelectorAll('table, img, p, li, h1, h3')]
    .filter(each => each.getBoundingClientRect().right > each.parentElement.getBoundingClientRect().right + 1)
    .map(each => each.textContent.slice(0, 60))"""
A4_TEXT_WIDTH = 688


@pytest.fixture(scope="module")
def browser():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM)
        yield browser
        browser.close()


def opened(browser, written):
    page, events = browser.new_page(viewport={"width": 1280, "height": 800}, offline=True), []
    page.on("request", lambda request: events.append(request.url) if not request.url.startswith("data:") else None)
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda happened: events.append(str(happened)))
    address = (written.folder / "report.html").as_uri()
    page.goto(address)
    assert events == [address]
    assert page.evaluate("document.images.length > 10 && [...document.images].every(each => each.naturalWidth > 0)")
    return page


def assert_shows(text, figure):
    """The text is the figure, rounded at the first digit of the error shown or else at its own last."""
    value, _, error = re.sub(r"[,%]|\[.*", "", text).partition(" ± ")
    scale = 100 if "%" in text else 1e-6
    exact, se = (figure["value"], figure["se"]) if isinstance(figure, dict) else (figure, 0)
    step = 10.0 ** -len(value.partition(".")[2]) if "." in value or not error else 10.0 ** (len(error) - 1)
    assert abs(float(value) - exact * scale) <= step / 2, text
    assert abs(float(error or 0) - se * scale) <= (step if error else 1e-6), text


@pytest.mark.parametrize(("deal", "currency"), [("demo", "USD"), ("everything", "EUR")])
def test_headline_figures_equal_the_json_offline_and_without_errors(browser, request, deal, currency):
    written = request.getfixturevalue(deal)
    page, hedges = opened(browser, written), written.json["hedges"]
    assert f"{currency} million" in page.inner_text(".headline caption")
    header = page.locator(".headline th[scope=col]").all_text_contents()
    rows = [row.locator("td").all_text_contents() for row in page.locator(".headline tbody tr").all()]
    assert [row[0] for row in rows] == list(hedges)
    columns = HEADLINE | ({"Solvency ratio after": ["solvency", "after", "ratio"]} if deal == "everything" else {})
    for row in rows:
        for column, keys in columns.items():
            figure = hedges[row[0]]
            for key in keys:
                figure = figure[key]
            assert_shows(row[header.index(column)], figure)
    fourth = page.locator(".headline tbody tr").nth(3).bounding_box()
    assert fourth["y"] + fourth["height"] < page.viewport_size["height"]
    assert page.evaluate(OVERFLOWING) == []
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("Math.max(...[...document.images].map(each => each.getBoundingClientRect().right))") <= 390
    page.emulate_media(media="print")
    page.set_viewport_size({"width": A4_TEXT_WIDTH, "height": 1000})
    assert page.evaluate(OVERFLOWING) == []


def test_hostile_names_stay_text(browser, everything):
    page = opened(browser, everything)
    assert page.title() == page.inner_text("h1") == "<script>alert(1)</script> & $1 to $2"
    assert page.locator("script, [onerror]").count() == 0
