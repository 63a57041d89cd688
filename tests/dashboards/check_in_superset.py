"""`make superset`: imports the demo's dashboard into a real Superset, and reads its figures in Chromium.

It saves a picture of each tab in build/dashboard/. docs/how-to/dashboard.md shows two of them.
"""

import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from selenium.webdriver import Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from riskengine.cli.demo import command as demo
from riskengine.cli.demo import made_up
from riskengine.pipeline import session
from tests.dashboards import superset
from tests.support import browser
from tests.support.desk import Desk

PICTURES = Path(__file__).parents[2] / "build/dashboard"
WIDTH, HEIGHT = 1400, 1060
FIRST_DAY, LAST_DAY = "2007-12-31", "2008-12-31"
# Text that is a name, and must not become an element of the page.
ODD_NAME = "<b>O'Neil</b> {{ 7*7 }} 5%"

# By title, each chart that is on show: the cells of its table or else its text, or null until it is drawn.
CHARTS = """
const shown = [...document.querySelectorAll('.dashboard-component-chart-holder')].filter(e => e.offsetParent);
return Object.fromEntries(shown.map(holder => {
    const title = holder.querySelector('.header-title')?.innerText.trim();
    const chart = holder.querySelector('.slice_container');
    if (!chart || holder.querySelector('.loading')) return [title, null];
    if (chart.querySelector('canvas')) return [title, 'drawn'];
    const rows = [...chart.querySelectorAll('tbody tr')]
        .map(row => [...row.cells].map(cell => cell.innerText.trim()));
    return [title, rows.length ? rows : chart.innerText.trim() || null];
}));
"""


def fill(desk):
    """The demo's firm through 2008, under its official model alone."""
    desk.configure(re.sub(r"(?m)^(\w+_models = )\[(\"\w+\").*$", r"\1[\2]", demo.SETTINGS))
    closes = demo._closes()[:LAST_DAY]
    invented = made_up.market(closes.SP500)
    invented["accounts"] = made_up.accounts(closes[demo.FIRST_DAY :], invented, demo.BALANCED)
    desk.load(
        closes,
        made_up.instruments(closes.SP500),
        made_up.positions(closes.SP500),
        *invented.values(),
        demo.POSITIONS,
    )
    desk.run(FIRST_DAY, LAST_DAY)


def upload(client, path, bundle, **form):
    field = "bundle" if "assets" in path else "formData"
    return client.post(path, files={field: (bundle.name, bundle.read_bytes())}, data=form)


def import_twice(desk, client):
    """Returns the dashboard's path."""
    bundle = Path(desk.do("dashboard").out.strip())
    passwords = f'{{"databases/riskengine.yaml": "{session.bi_password(desk.workspace)}"}}'
    assert "password" in upload(client, "/dashboard/import/", bundle).text
    first = upload(client, "/dashboard/import/", bundle, passwords=passwords)
    assert first.is_success, first.text

    def counts():
        return [
            client.get(f"/{kind}/").json()["count"] for kind in ("database", "dataset", "chart", "dashboard")
        ]

    before = counts()
    for path in ("/dashboard/import/", "/assets/import/"):
        again = upload(client, path, Path(desk.do("dashboard").out.strip()), overwrite="true")
        assert again.is_success, again.text
        assert counts() == before
    return client.get("/dashboard/").json()["result"][0]["url"]


def wait(page, condition):
    return WebDriverWait(page, 120, poll_frequency=1).until(lambda _: condition())


def log_in(page, url, home):
    page.get(f"{url}/login/")
    wait(page, lambda: page.find_elements(By.ID, "username"))[0].send_keys(superset.USER)
    page.find_element(By.ID, "password").send_keys((home / "password").read_text(), Keys.ENTER)
    wait(page, lambda: "/login" not in page.current_url)


def settled(page, title):
    """The charts on show, once the one with this title is among them and two readings agree."""
    readings = [None]

    def is_settled():
        readings.append(page.execute_script(CHARTS))
        charts = readings[-1]
        return title in charts and all(charts.values()) and readings[-3:] == [charts] * 3

    try:
        wait(page, is_settled)
    finally:
        PICTURES.mkdir(parents=True, exist_ok=True)
        page.save_screenshot(PICTURES / "last.png")
    return readings[-1]


def open_tab(page, name, title):
    tab = f"//*[@role='tab'][normalize-space()='{name}']"
    wait(page, lambda: page.find_elements(By.XPATH, tab))[0].click()
    charts = settled(page, title)
    (PICTURES / "last.png").replace(PICTURES / f"{name.lower().replace(' ', '-')}.png")
    return charts


def choose(page, portfolio):
    field = page.find_element(By.CSS_SELECTOR, "input[role=combobox]")
    field.send_keys(portfolio)
    option = f"//*[contains(@class, 'ant-select-item-option-content')][normalize-space()=\"{portfolio}\"]"
    wait(page, lambda: page.find_elements(By.XPATH, option))[0].click()
    page.find_element(By.XPATH, "//button[contains(., 'Apply')]").click()


def check_figures(desk, page):
    summary = desk.frame("SELECT * FROM latest_portfolio_summary").set_index("portfolio")
    charts = open_tab(page, "Firm", "Figures as of")
    assert charts["Figures as of"] == LAST_DAY
    assert charts["Limits in breach"] == str(desk.value("SELECT count(*) FROM latest_limits WHERE is_breach"))
    [table] = [rows for title, rows in charts.items() if title.startswith("Portfolios")]
    assert [row[0] for row in table] == ["firm", "· balanced", "· made_up_fund", "hedged"]
    for name, _, exposure, var, _, es, _, capital, *_ in table:
        figures = summary.loc[name.lstrip("· "), ["exposure", "var_amount", "es_amount", "capital_amount"]]
        assert [exposure, var, es, capital] == [f"{figure:,.0f}" for figure in figures]

    charts, fund = open_tab(page, "Fund", "NAV"), summary.loc["balanced"]
    assert charts["NAV"] == f"{fund.nav:,.0f}"
    assert charts["VaR"] == f"{fund.var_amount:,.0f}"
    assert charts["VaR / NAV"] == f"{fund.var_amount / fund.nav:.2%}"
    limits = desk.frame("SELECT * FROM latest_limits WHERE portfolio = 'balanced' ORDER BY utilisation DESC")
    assert [row[3] for row in charts["Limits"]] == [f"{used:.0%}" for used in limits.utilisation]
    worst = desk.value("SELECT max(loss_amount) FROM latest_stress_results WHERE portfolio = 'balanced'")
    assert charts["Stress losses (a gain is negative)"][0][3] == f"{worst:,.0f}"

    choose(page, made_up.FUND)
    wait(page, lambda: page.execute_script(CHARTS).get("NAV") == f"{summary.nav[made_up.FUND]:,.0f}")
    held = desk.frame("SELECT * FROM latest_holdings WHERE portfolio = %s", made_up.FUND)
    shown = {row[0]: row[6] for row in open_tab(page, "Holdings", "Holdings")["Holdings"]}
    assert shown == {row.ticker: f"{row.exposure:,.0f}" for row in held.itertuples()}
    open_tab(page, "Data quality", "What needs attention")


def check_odd_name(desk, page):
    desk.load(f"date,portfolio,ticker,quantity\n{LAST_DAY},{ODD_NAME},SP500,10\n")
    desk.run()
    var = desk.value("SELECT var_amount FROM latest_portfolio_summary WHERE portfolio = %s", ODD_NAME)
    page.get(page.current_url.split("?")[0])
    wait(page, lambda: page.find_elements(By.XPATH, "//*[@role='tab'][normalize-space()='Firm']"))[0].click()
    [table] = [
        rows for title, rows in settled(page, "Figures as of").items() if title.startswith("Portfolios")
    ]
    assert {row[0]: row[3] for row in table}[ODD_NAME] == f"{var:,.0f}"


def test_superset_shows_the_figures_of_the_views(new_desk, tmp_path):
    made, home = new_desk(), tmp_path / "superset"
    desk = Desk(made.home.rename(tmp_path / "demo"), made.url)
    with ThreadPoolExecutor(1) as background:
        prepared = background.submit(superset.prepare, home)
        fill(desk)
        prepared.result()
    with superset.serving(home) as url, browser.chromium(WIDTH, HEIGHT) as page:
        with superset.api(url, home) as client:
            path = import_twice(desk, client)
        log_in(page, url, home)
        page.get(f"{url}{path}?standalone=1")
        check_figures(desk, page)
        check_odd_name(desk, page)
        # The browser also lists requests that the content policy stops, so look for their refusals.
        foreign = {each for each in browser.requested_urls(page) if re.match(rf"(?!{url}/)https?:", each)}
        refusals = [error for error in browser.console_errors(page) if "Content Security Policy" in error]
        assert [each for each in foreign if not any(each[:40] in error for error in refusals)] == []
