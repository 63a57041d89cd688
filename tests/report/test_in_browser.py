"""The report in headless Chromium, against the views."""

import numpy as np
import pytest
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select, WebDriverWait

from riskengine.report import packing
from tests.report.troubled import DAYS, HOSTILE, SCRIPT, TAGGED
from tests.support.browser import chromium, console_errors, requested_urls

pytestmark = [pytest.mark.system, pytest.mark.xdist_group("beside_unattended")]

LAST = f"as_of_date = '{DAYS[-1]}'"
HEADLINE = "is_official AND confidence = 0.99 AND horizon_days = 1"


@pytest.fixture(scope="module")
def browser():
    with chromium(1280, 900) as driver:
        yield driver


@pytest.fixture(scope="module")
def address(troubled):
    return f"file://{troubled.do('report').out.strip()}"


@pytest.fixture
def page(browser, address):
    browser.get(address)
    yield browser
    assert console_errors(browser) == []
    assert {url for url in requested_urls(browser) if not url.startswith("data:")} <= {address}


def draw_all(page):
    charts = page.find_elements(By.CSS_SELECTOR, ".chart")
    for chart in charts:
        page.execute_script("arguments[0].scrollIntoView()", chart)
        WebDriverWait(page, 30, 0.02).until(lambda _, chart=chart: chart.text)
    return charts


def table(page, selector):
    """Each row's cells by its heading, with numbers as floats and percentages as fractions."""

    def value(text):
        try:
            return float(text.replace(",", "").replace("\N{MINUS SIGN}", "-").replace("%", "e-2"))
        except ValueError:
            return text

    rows = page.execute_script(
        "return [...document.querySelector(arguments[0]).tBodies[0].rows]"
        ".map(row => [...row.cells].map(cell => cell.textContent.trim()))",
        selector,
    )
    return {heading: [value(cell) for cell in cells] for heading, *cells in rows}


def traces(page, chart):
    script = "return document.querySelector(`[data-chart=${arguments[0]}]`).data"
    return {trace.get("name", "").split(" (")[0]: trace for trace in page.execute_script(script, chart)}


def drawn(trace):
    return {day: y / 100 for day, y in zip(trace["x"], trace["y"], strict=True) if y is not None}


def choose(page, **choices):
    for name, text in choices.items():
        Select(page.find_element(By.ID, name)).select_by_visible_text(text)


def test_every_chart_draws_with_titled_axes(page):
    charts = draw_all(page)
    assert {chart.get_attribute("data-chart") for chart in charts} == {
        *(
            "map",
            "meanCorrelation",
            "tradeOff",
            "bands",
            "againstRiskMetrics",
            "capital",
            "volatility",
            "news",
        )
    }
    for chart in charts:
        assert chart.find_elements(By.CSS_SELECTOR, ".js-line, .point, .hm image"), chart.text
        assert chart.find_elements(By.CSS_SELECTOR, ".ytitle, .cbtitle")


def test_names_stay_text(page):
    draw_all(page)
    assert set(table(page, "#portfolios")) == {SCRIPT, HOSTILE}
    assert TAGGED in page.find_element(By.CSS_SELECTOR, "[data-chart=tradeOff]").text
    for name in (HOSTILE, SCRIPT):
        choose(page, name=name)
        assert page.find_element(By.ID, "shown").text.startswith(name)
    choose(page, model=TAGGED)
    assert TAGGED in table(page, "#tests")
    assert TAGGED in page.find_element(By.CSS_SELECTOR, "[data-chart=againstRiskMetrics]").text
    assert page.find_elements(By.CSS_SELECTOR, "img") == []
    assert len(page.find_elements(By.CSS_SELECTOR, "script:not([type])")) == 3


def test_the_page_runs_no_script_but_its_own(page):
    page.execute_script("document.head.appendChild(document.createElement('script')).text = 'ran = true'")
    assert page.execute_script("return window.ran") is None
    assert "Content Security Policy" in "".join(console_errors(page))


UNPACK = """
    const [layout, textContent] = arguments;
    document.body.append(Object.assign(document.createElement("p"), { id: "packed-drawn", textContent }));
    DATA.layouts.drawn = layout;
    const series = unpackSeries("drawn");
    byId("packed-drawn").remove();
    const each = (axis, make) => Array.from({ length: layout.shape[axis] }, (_, n) => make(n));
    return each(0, (model) => each(1, (side) => each(2, (name) => series(model, side, name))));
"""


def test_the_script_unpacks_any_series_to_the_nearest_unit(page):
    random = np.random.default_rng(17)
    for turn in range(30):
        shape = random.integers(1, [4, 3, 5, 20])
        units = random.uniform(-1, 1, shape) * 10.0 ** random.integers(15, size=shape)
        units[random.random(shape) < turn % 5 / 4] = random.choice([np.nan, np.inf])
        found = np.array(page.execute_script(UNPACK, *packing.series(units, turn % 3)), float)
        np.testing.assert_array_equal(found, np.where(np.isfinite(units), units.round(), np.nan))


def test_tables_and_the_attention_list_need_no_script(browser, address):
    def texts():
        browser.get(address)
        parts = "#portfolios, #attention, #run, #assets, .contributions, .stress, .comparison"
        return [part.text for part in browser.find_elements(By.CSS_SELECTOR, parts)]

    with_scripts = texts()
    browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
    try:
        assert texts() == with_scripts and "AAAA3" in "".join(with_scripts)
        assert browser.find_element(By.ID, "shown").text == ""
    finally:
        browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": False})
    requested_urls(browser)


def test_the_portfolios_figures_are_those_of_the_views(page, troubled):
    mine = f"name = %s AND as_of_date >= '{DAYS[-2]}'"
    var = troubled.frame(f"SELECT * FROM var_daily WHERE {mine} AND {HEADLINE} ORDER BY 1", SCRIPT)
    query = f"SELECT * FROM capital_daily WHERE {mine} AND is_official AND rule = 'basel_1996' ORDER BY 1"
    figures = (var.var_amount, var.es_amount, troubled.frame(query, SCRIPT).capital_amount)
    (old, new), (_, es), (_, capital) = figures
    leading, *row = table(page, "#portfolios")[SCRIPT]
    assert [leading, *row[:2], row[6]] == pytest.approx([capital, new, new - old, es], abs=0.5)
    assert row[4] == pytest.approx(new / 10, abs=0.005)

    mine = f"portfolio = %s AND {LAST}"
    [cause] = troubled.frame(f"SELECT * FROM var_change WHERE {mine}", SCRIPT).itertuples()
    assert row[2:4] == pytest.approx([cause.market_amount, cause.positions_amount], abs=0.5)
    said = f"{cause.market_amount:+,.0f} from the market, {cause.positions_amount:+,.0f} from trades"
    assert page.find_elements(By.CSS_SELECTOR, "#book-0 .cause")[1].text == said
    parts = troubled.frame(f"SELECT ticker, component_var_amount FROM var_attribution WHERE {mine}", SCRIPT)
    shown = {ticker: cells[1] for ticker, cells in table(page, "#book-0 .contributions").items()}
    assert shown == pytest.approx(dict(parts.to_numpy()), abs=0.5)
    query = f"SELECT loss_amount FROM stress_results WHERE {mine} AND rank = 1 AND kind = 'worst' ORDER BY 1"
    shown = sorted(cells[0] for name, cells in table(page, "#book-0 .stress").items() if "Worst" in name)
    assert shown == pytest.approx(list(troubled.frame(query, SCRIPT).loss_amount), abs=0.5)

    draw_all(page)
    [heat] = traces(page, "map").values()
    query = f"SELECT correlation FROM correlations WHERE {LAST} AND (ticker_a, ticker_b) = ('AAAA3', 'BBBB4')"
    assert heat["z"][heat["y"].index("AAAA3")][heat["x"].index("BBBB4")] == troubled.value(query)
    means = troubled.frame("SELECT as_of_date, avg(correlation) FROM correlations GROUP BY 1 ORDER BY 1")
    assert traces(page, "meanCorrelation")["Mean correlation"]["y"] == pytest.approx(
        list(means.avg), abs=1e-4
    )


@pytest.mark.parametrize(
    ("name", "side", "model", "band"),
    [
        ("AAAA3", "long", "blend", "VaR, long"),
        ("BBBB4", "short", "ewma", "VaR, short"),
        (SCRIPT, "held", "dcc", "VaR"),
    ],
)
def test_a_names_charts_and_tests_are_those_of_the_views(page, troubled, name, side, model, band):
    choose(page, name=name, model=model, **({} if side == "held" else {"side": side}))
    draw_all(page)
    mine, key = "name = %s AND side = %s AND model = %s", (name, side, model)
    record = troubled.frame(f"SELECT * FROM var_backtest WHERE {mine} AND confidence = 0.99", *key)
    record, sign = record.set_index("outcome_date"), 1 if side == "short" else -1
    bands = traces(page, "bands")
    assert drawn(bands[band]) == pytest.approx(dict(sign * record["var"]), abs=5.1e-5)
    assert drawn(bands["Return"]) == pytest.approx(dict(sign * record.loss), abs=5.1e-5)
    query = "SELECT outcome_date FROM var_backtest WHERE name = %s AND model = %s AND confidence = 0.99"
    exceptions = troubled.frame(f"{query} AND is_exception", name, model)
    assert set(drawn(bands["Exceptions"])) == set(exceptions.outcome_date)

    query = f"SELECT * FROM capital_backtest WHERE {mine} AND rule = 'basel_1996'"
    capital, lines = troubled.frame(query, *key).set_index("outcome_date"), traces(page, "capital")
    assert drawn(lines["Capital"]) == pytest.approx(dict(capital.capital), abs=5.1e-5)
    assert drawn(lines["Ten-day loss"]) == pytest.approx(dict(capital.loss), abs=5.1e-5)

    query = (
        f"SELECT * FROM backtest_statistics WHERE {mine} AND {LAST} AND confidence = 0.99 AND sample = '250d'"
    )
    [test] = troubled.frame(query, *key).itertuples()
    cells = table(page, "#tests")[model]
    assert test.exceptions < 5 and test.observations < 250, "too few for any zone"
    assert cells[3:5] == [f"{test.exceptions} of {test.observations}", "\N{EN DASH}"]
    assert cells[5] == pytest.approx(test.kupiec_p_value, abs=5e-4)
    assert cells[8] == pytest.approx(capital.capital.mean(), abs=5e-4)


def test_the_fit_its_volatility_and_its_news_impact_agree(page, troubled):
    page.find_element(By.LINK_TEXT, "AAAA3").click()
    draw_all(page)
    mine = "name = 'AAAA3' AND model = 'blend'"
    fit = dict(
        troubled.frame(f"SELECT parameter, estimate FROM model_fits WHERE {mine} AND {LAST}").to_numpy()
    )
    shown = {name: cells[0] for name, cells in table(page, "#fit table").items()}
    assert list(shown) == ["omega", "alpha", "gamma", "beta", "nu"]
    assert shown == pytest.approx(fit, rel=1e-3, abs=1e-13)
    annual = dict(
        troubled.frame(f"SELECT as_of_date, annual_volatility FROM volatility WHERE {mine}").to_numpy()
    )
    assert drawn(traces(page, "volatility")["Fitted, blend"]) == pytest.approx(annual, abs=5.1e-4)
    curve = traces(page, "news")["After the surprise, blend"]
    shocks = np.array(curve["x"]) / 100
    news = (fit["alpha"] + fit["gamma"] * (shocks < 0)) * shocks**2
    after = np.sqrt(252 * (fit["omega"] + news) + fit["beta"] * annual[DAYS[-1]] ** 2)
    assert curve["y"] == pytest.approx(100 * after, abs=0.02)


def test_the_assets_can_be_searched(page, troubled):
    page.find_element(By.ID, "find").send_keys("bbb")
    rows = page.find_elements(By.CSS_SELECTOR, "#assets tbody tr:not([hidden]) th")
    assert [row.text for row in rows] == ["BBBB4"]
    query = f"SELECT var FROM var_daily WHERE name = 'BBBB4' AND {LAST} AND {HEADLINE} ORDER BY side"
    assert table(page, "#assets")["BBBB4"][0:10:5] == pytest.approx(
        list(troubled.frame(query)["var"]), abs=5e-5
    )


# The page hears of a chart that came into view only after the next frame, so by then printing has begun.
PRINT_WHILE_SCROLLING = """
    const charts = [...document.querySelectorAll(".chart")];
    const widths = () => charts.map((chart) => (chart.data ? chart.layout.width : null));
    charts[0].scrollIntoView();
    dispatchEvent(new Event("beforeprint"));
    const atOnce = widths();
    await new Promise((done) => new IntersectionObserver(done).observe(charts[0]));
    await new Promise((done) => requestAnimationFrame(done));
    return [atOnce, widths()];
"""


def test_print_draws_every_chart_at_the_size_of_the_paper_and_keeps_it_so(page):
    at_once, later = page.execute_script(f"return (async () => {{ {PRINT_WHILE_SCROLLING} }})()")
    assert set(at_once) == {240, 340, 700}
    assert later == at_once


def test_a_phone_needs_no_scrolling_sideways(page):
    size = {"height": 900, "deviceScaleFactor": 1, "mobile": False}
    page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size | {"width": 375})
    try:
        page.refresh()
        draw_all(page)
        assert page.execute_script("return document.documentElement.scrollWidth") <= 375
    finally:
        page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size | {"width": 1280})


@pytest.mark.parametrize("day", [DAYS[252], DAYS[253]])
def test_the_first_days_say_what_cannot_be_drawn_yet(browser, troubled, day):
    browser.get(f"file://{troubled.do('report', '--date', day).out.strip()}")
    assert "No capital has met its ten-day loss yet." in [chart.text for chart in draw_all(browser)]
    assert console_errors(browser) == []
    requested_urls(browser)
