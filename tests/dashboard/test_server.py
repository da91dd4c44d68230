"""The dashboard without a browser, on threads."""

import html
import http.client
import json
import re
import shlex
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import distsig
from distsig.dashboard.choices import offer
from distsig.dashboard.engine import Engine
from distsig.dashboard.server import listening, serving
from distsig.dashboard.subject import Subject, find_run, run_subject
from distsig.jobs import findings
from tests.helpers import gbm, monthly_history

CHOICES = {"model": "set", "asset": "equity", "horizon": "1y", "level": "0.95"}


@contextmanager
def visit(subject):
    """Gives a function that sends a request, and one that waits for panels."""
    engine = Engine()
    with listening(0) as sockets, serving(sockets, subject, engine, None) as address:

        def send(path, body=None, **headers):
            link = http.client.HTTPConnection(address.split("/")[2])
            headers = {"Content-Type": "application/json", **headers}
            link.request(
                "GET" if body is None else "POST", path, body and json.dumps(body), headers
            )
            with link.getresponse() as response:
                return response.status, response.read().decode()

        def panel(name, **choices):
            body = {"visitor": "v", "choices": CHOICES | choices, "shown": {}, "retry": False}
            while name not in (ready := json.loads(send("/panels", body)[1])["ready"]):
                engine.work(0)
            return ready[name].get("error") or ready[name]["html"]

        yield send, panel


@pytest.fixture
def subject(tmp_path):
    store = str(tmp_path / "it's.zarr")
    cube = distsig.save_scenarios(distsig.simulate(gbm(), paths=1000, horizon="2y"), store)
    return Subject("Title", {"set": cube}, {"set": store}, None)


def test_the_command_on_the_page_prints_the_table_on_the_page(subject, distsig_cli):
    with visit(subject) as (_, panel):
        page = panel("risk", horizon="18mo", weights={"equity": 1.2, "bond": -0.2})
        assert "must sum to 1" in panel("risk", weights={"equity": 0.5})
        assert "not a number" in panel("risk", weights={"equity": None})
        assert "Give the portfolio's weights" in panel("risk", asset="portfolio")
    command = shlex.split(html.unescape(re.search("<code>(.*)</code>", page)[1]))
    printed = distsig_cli(*command[1:]).out.splitlines()[1:]
    assert " ".join(re.findall("<td[^>]*>(.*?)</td>", page)).split() == " ".join(printed).split()


def test_other_sites_cannot_use_the_server(subject):
    with visit(subject) as (send, _):
        assert send("/")[0] == 200
        assert send("/", Host="rebound.example")[0] == 403
        assert send("/panels", {"visitor": "v"}, **{"Content-Type": "text/plain"})[0] == 415
        assert send("/panels", {"visitor": "v"})[0] == 400
        assert send("/report.html")[0] == 404


def test_a_run_opens_as_it_was_made_or_says_what_changed(distsig_cli, monkeypatch):
    monkeypatch.setattr(findings, "render_report", lambda title, *others, **more: title)
    monthly_history(assets=("equity",)).to_csv("h.csv")
    paths = distsig.simulate(gbm(), paths=200, horizon="1y", dtype="float64").values[:, :, 0]
    np.savetxt("equity.csv", paths, delimiter=",")
    job = {"history": "h.csv", "models": {"set": {"scenarios": "equity.csv", "step": "1mo"}}}
    job |= {"validation": {"depth": 2, "significance": 0.05}, "cluster": {"type": "threads"}}
    Path("job.yaml").write_text(json.dumps(job))
    distsig_cli("run", "job.yaml")  # a trial, which must not hide the dated runs
    done = json.loads(distsig_cli("run", "job.yaml", "--as-of", "2005-06-30", "--json").out)
    Path("h.csv").unlink()
    subject = run_subject(find_run("runs/job"))
    start = {key: value for key, value in offer(subject)["start"].items() if value}
    with visit(subject) as (_, panel):
        shown = re.search(r"p = ([\d.]+), at the 5% level", panel("verdict", **start))[1]
    assert float(shown) == pytest.approx(done["models"]["set"]["validation"]["p_value"], abs=5e-4)

    np.savetxt("equity.csv", paths[::-1], delimiter=",")
    subject = run_subject(find_run("runs/job"))
    assert (subject.cubes, "has changed since the run" in subject.cautions[0]) == ({}, True)
    assert "brings its own" in distsig_cli("dashboard", "runs/job", "--history", "equity.csv").err
