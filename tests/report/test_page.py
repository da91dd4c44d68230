import re
from html.parser import HTMLParser

import distsig
from distsig.cube.schema import check_cube
from distsig.jobs.assess import assess
from distsig.models import GBM
from distsig.report.page import render_report
from distsig.risk.measures import risk_analysis
from distsig.validation.options import Options
from distsig.validation.procedure import Validation
from tests.helpers import gbm, monthly_history

MARKUP = '</script><img src=x onerror="alert(1)"> $$x$$ & {{ 7*7 }}'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.inside = [], "", None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self.inside = tag

    def handle_data(self, data):
        self.text += data if self.inside not in ("script", "style") else ""


def report(name, volatility):
    history = distsig.read_history(monthly_history(assets=(name,)))
    cube = distsig.simulate(GBM.fit(history, volatility=volatility), paths=2000, horizon="2y")
    layout = check_cube(cube)[1]
    validation = Validation(layout, history, Options()).analysis()
    assessment = assess(name, cube, validation=validation, risk=risk_analysis(layout))
    return Page(render_report(name, [assessment], history, {name: "0" * 64})), assessment


def test_the_verdict_comes_first_and_the_figures_are_the_results():
    page, assessment = report("equity", volatility=0.05)
    order = [attributes["id"] for tag, attributes in page.tags if tag == "h2"]
    assert order[0] == "verdict"
    assert {"fans", "null", "risk"} <= set(order)
    assert re.search(r"Verdict\s+equity\s+Rejected", page.text)
    assert f"{assessment.risk.value_at_risk.item():.2%}" in page.text


def test_users_text_stays_text_and_nothing_is_fetched():
    page, _ = report(MARKUP, volatility=0.16)
    assert MARKUP in page.text
    assert "img" not in [tag for tag, _ in page.tags]
    links = [a.get("src") or a.get("href") for _, a in page.tags if "src" in a or "href" in a]
    assert [link for link in links if not link.startswith("#")] == ["data:,"]


def test_what_was_assumed_in_reading_is_shown_without_a_test():
    cube = distsig.simulate(gbm(), paths=50, horizon="1y").assign_attrs(notes=["Took <this>."])
    assert "Took &lt;this&gt;." in render_report("title", [assess("vendor", cube)])
