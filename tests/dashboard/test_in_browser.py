"""Chromium drives the dashboard of a real run, which computes on a local cluster."""

import json
import signal
import subprocess

import pytest
from selenium.webdriver import Keys
from selenium.webdriver.support.select import Select

from tests.browser import chromium, console_errors
from tests.helpers import monthly_history
from tests.services import DISTSIG, alive, family, finish, running, wait_until

pytestmark = pytest.mark.slow
MARKUP = "</script><img src=x onerror=alert(1)>$$"
JOB = {
    "title": MARKUP,
    "history": "history.csv",
    "simulation": {"paths": 5000, "horizon": "5y", "chunk_paths": 1000},
    "models": {"fitted": {"model": "gbm"}, "calm": {"model": "gbm", "volatility": 0.03}},
    "gates": {"validation": "fitted"},
    "cluster": {"type": "threads"},
}
DATES = ("2008-12-31", "2009-12-31")
DRAWN = """
const count = (node) => [...node.querySelectorAll("*")].reduce(
  (sum, e) => sum + (e.tagName === "CANVAS") + (e.shadowRoot ? count(e.shadowRoot) : 0), 0);
return [...document.querySelectorAll("figure")].map(count);
"""


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dashboard")
    monthly_history(assets=("equity", MARKUP)).to_csv(folder / "history.csv")
    (folder / "job.yaml").write_text(json.dumps(JOB))
    for date in DATES:
        finish(*DISTSIG, "run", "job.yaml", "--as-of", date, cwd=folder, check=True)
    return folder / "runs" / "job"


def all_drawn(browser):
    return wait_until(lambda: all(counts := browser.execute_script(DRAWN)) and len(counts), 60)


def requested(browser):
    events = (json.loads(each["message"])["message"] for each in browser.get_log("performance"))
    urls = {e["params"]["request"]["url"] for e in events if e["method"].endswith("WillBeSent")}
    return {url for url in urls if url.startswith(("http", "ws"))}


def test_the_controls_give_what_the_commands_print(runs):
    command = (*DISTSIG, "dashboard", runs, "--port", 0, "--workers", 1)
    with running(*command, stdout=subprocess.PIPE, text=True) as server, chromium() as browser:
        address = server.stdout.readline().split()[-1]

        def text(selector):
            return browser.find_element("css selector", selector).text

        def choose(**values):
            for name, label in values.items():
                Select(browser.find_element("id", f"choose-{name}")).select_by_visible_text(label)
            wait_until(lambda: text("#status") == "Up to date")

        def agrees(model, row, *options):
            store = runs / DATES[-1] / f"{model}.zarr"
            printed = finish(*DISTSIG, "risk", store, *options).stdout.splitlines()[1:]
            assert (
                text("[data-panel=risk] table").split("\n", 1)[1].split()
                == " ".join(printed).split()
            )
            assert f" {text('.tile b')} " in printed[row]

        browser.get(address)
        choose()
        first = text(".tile b")
        assert (text("h1"), "Not rejected" in text("[data-panel=verdict]")) == (MARKUP, True)
        assert all(date in text("[data-panel=trend]") for date in DATES)
        assert all_drawn(browser) >= 10

        choose(horizon="3y")
        assert text(".tile b") != first
        agrees("fitted", 0, "--horizon", "3y")
        assert "Fewer than two runs" in text("[data-panel=trend]")

        boxes = browser.find_elements("css selector", "input")
        boxes[0].send_keys("33.3", Keys.TAB)
        wait_until(lambda: "must sum to 1" in text("[data-panel=risk]"))
        boxes[1].send_keys("66.7", Keys.TAB)
        choose(model="calm", asset="portfolio", level="99.5%")
        weights = ("--weight", "equity=0.333", "--weight", f"{MARKUP}=0.667")
        agrees("calm", 2, "--horizon", "3y", "--level", "0.995", *weights)
        assert "the volatility is" in text("[data-panel=verdict]")

        choose(asset=MARKUP, method="signature", significance="5%")
        assert "at the 5% level" in text(".verdict")
        assert "MMD²" in text("[data-panel=verdict]")
        all_drawn(browser)
        assert not browser.find_elements("tag name", "img")
        assert console_errors(browser) == []
        assert all(url.startswith(address) for url in requested(browser))

        link = browser.find_element("link text", "Dask's dashboard").get_attribute("href")
        browser.get(link)
        assert "Dask" in browser.title
        children = family(server)
        server.send_signal(signal.SIGINT)
        assert server.wait(60) == 0
        wait_until(lambda: not alive(children), 10)


def test_the_report_is_drawn_with_no_network(runs):
    with chromium() as browser:
        browser.set_network_conditions(offline=True, latency=0, throughput=0)
        browser.get((runs / DATES[-1] / "report.html").as_uri())
        assert all_drawn(browser) > 20
        assert f"Since the run of {DATES[0]}" in browser.find_element("id", "changes").text
        assert (console_errors(browser), requested(browser)) == ([], set())
