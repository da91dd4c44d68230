"""The examples and links of the README and docs/."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
import yaml

import distsig
from distsig.cli.app import app
from distsig.core.settings import parse
from distsig.jobs.config import Job

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
EVERY_PAGE = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
SURROUNDINGS = {"history": "prices.csv", "models": {"any": {"scenarios": "vendor.csv"}}}


def anchors(page):
    titles = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def commands(block):
    return [line for line in block.splitlines() if line.startswith("distsig ")]


@EVERY_PAGE
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)]+)\)", BLOCK.sub("", page.read_text())):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if page.name not in PAGES[0].read_text()] == []


@EVERY_PAGE
def test_options_and_keys_exist(page):
    known = typer.main.get_command(app).commands
    for language, block in BLOCK.findall(page.read_text()):
        if language == "yaml":
            assert parse(Job, SURROUNDINGS | yaml.safe_load(block), page.name)
        for line in commands(block):
            _, name, *arguments = shlex.split(line, comments=True)
            assert known[name].make_context(name, arguments).params


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """What the pages take for granted."""
    folder, history = tmp_path_factory.mktemp("manual"), distsig.read_history("example:sp500")
    shutil.copytree(ROOT / "configs", folder / "configs")
    prices, model = history.to_pandas(), distsig.models.GBM.fit(history, step="1mo")
    for name in ("prices.csv", "spx.csv"):
        prices.to_csv(folder / name)
    distsig.read_history("example:wti").to_pandas().to_excel(folder / "gold.xlsx")
    returns = prices["sp500"].pct_change().dropna()
    (100 * returns).rename("Mkt-RF").to_csv(folder / "factors.csv")
    desk = pd.DataFrame({"P&L": returns, "VaR 99%": 2.5 * returns.rolling(250).std().shift()})
    desk.dropna().to_csv(folder / "desk.csv")
    model.save(folder / "model.yaml")
    cube = distsig.simulate(model, paths=500, horizon="10y")
    distsig.save_scenarios(cube, folder / "scenarios.zarr")
    (folder / "vendor").mkdir()
    for name in ("vendor.csv", "equity.csv", "vendor/equity.csv"):
        np.savetxt(folder / name, cube.values[:, :, 0], delimiter=",")
    days = prices["sp500"]["2018-01":"2018-10"].iloc[::5]
    quotes = {"expiry": days.index + pd.Timedelta("28D"), "strike": days, "volatility": 0.15}
    pd.DataFrame(quotes).to_csv(folder / "quotes.csv")
    smile = [
        ("2024-01-02", years, k, 1, 0.2 - 0.1 * np.log(k) + 0.2 * np.log(k) ** 2)
        for years in (0.25, 0.5, 1)
        for k in np.linspace(0.85, 1.15, 9)
    ]
    columns = ["date", "years", "strike", "forward", "volatility"]
    pd.DataFrame(smile, columns=columns).to_csv(folder / "chain.csv", index=False)
    paths = np.log(cube.values[:40, :13])
    return folder, {"distsig": distsig, "np": np, "history": history, "cube": cube, "paths": paths}


def quicker(arguments):
    """Fewer paths and replications. The jobs in configs/ have tests of their own."""
    if "--paths" in arguments:
        at, most = arguments.index("--paths") + 1, 16 if "scattering" in arguments else 2000
        arguments[at] = min(int(arguments[at]), most)
    if arguments[0] == "run":
        return [*arguments, "--dry-run"] if "configs/" in arguments[1] else arguments
    return arguments + ["--replications", 5] * (arguments[0] == "power")


@pytest.mark.slow
@pytest.mark.filterwarnings("default::distsig.errors.DistsigWarning")
@EVERY_PAGE
def test_the_examples_run(page, files, distsig_cli, tmp_path):
    blocks, names = BLOCK.findall(page.read_text()), dict(files[1])
    made = re.findall(r"--out (\S+)", page.read_text())
    shutil.copytree(files[0], tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns(*made))
    for language, block in blocks:
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
        elif language == "yaml" and (named := re.match(r"# (\S+\.yaml)\n", block)):
            Path(named[1]).write_text(block)
        for line in commands(block):
            if "dashboard" not in line and not line.endswith("minutes"):
                done = distsig_cli(*quicker(shlex.split(line, comments=True)[1:]))
                assert done.code == 0, f"{line}\n{done.err}"
