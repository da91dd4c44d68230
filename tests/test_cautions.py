"""A doubt about an input is warned of once, and is a caution of whatever is made from it."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import distsig
from distsig import DistsigWarning
from distsig.io.remarks import remarks_on
from distsig.models import GBM, PDV
from tests.helpers import daily_history

JUMP, STRAY = "suspect jump", "does not call a path"
MODEL = GBM(assets="equity", drift=0.05, volatility=0.16)
FLAT = PDV(assets="equity", beta0=0.16, beta1=0, beta2=0)


def daily(paths, horizon):
    return distsig.simulate(MODEL, paths=paths, horizon=horizon, step="1d").compute()


def shadows(history, library=None):
    library = daily(60, "1y") if library is None else library
    shadowing = distsig.Shadowing(library, memory="20d", bandwidth=1.0, neighbours=3000)
    return shadowing.futures(history, horizon="5d")


def smile(source):
    return distsig.hedged_smile(source, maturities="5d", moneyness=[0])


def clean():
    return daily_history(np.random.default_rng(0).normal(0, 0.01, 1200))


def filed(result, words):
    """How often the words are among the cautions, and among the notes."""
    found = result.to_dict()
    return [sum(words in text for text in found.get(key, ())) for key in ("cautions", "notes")]


def warned(work):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DistsigWarning)
        return work(), [str(each.message) for each in caught]


FROM_A_HISTORY = {
    "validate": lambda history: distsig.validate(daily(500, "1mo"), history, window="1mo"),
    "checks": lambda history: distsig.run_checks(daily(500, "1mo"), history, window="1mo"),
    "spectra": distsig.scattering_spectra,
    "shadows": shadows,
    "smile": smile,
    "conditional smile": lambda history: smile(shadows(history)),
    "game": lambda history: distsig.trading_game(
        history, model=FLAT, market=FLAT, maturities="5d", every="200d"
    ),
    "contest": lambda history: distsig.forecast_volatility(history, models=["past", "har"]),
}
FROM_A_CUBE = {
    "validate": lambda cube: distsig.validate(cube, clean(), window="1mo"),
    "reference": lambda cube: distsig.validate(daily(2000, "1mo"), cube[:30], window="1mo"),
    "checks": lambda cube: distsig.run_checks(cube, clean(), window="1mo"),
    "portfolio": lambda cube: distsig.measure_portfolio(cube, {"weights": {"equity": 1}}),
    "spectra": lambda cube: distsig.scattering_spectra(cube[:5]),
    "shadows": lambda cube: shadows(clean(), cube),
    "smile": smile,
}


@pytest.mark.parametrize("work", FROM_A_HISTORY)
def test_a_misprint_in_a_history(work):
    history = clean()
    history.iloc[600] *= 10
    result, said = warned(lambda: FROM_A_HISTORY[work](history))
    assert filed(result, JUMP) == [1, 0]
    assert sum(JUMP in text for text in said) == 1


@pytest.fixture
def vendor(tmp_path):
    """Paths in columns, and a column that is none."""
    values = daily(600, "2mo").values[:, :, 0].T
    table = pd.DataFrame(values, columns=[f"Path {i + 1}" for i in range(600)])
    table.assign(Benchmark=values[:, 0]).rename_axis("Day").to_csv(tmp_path / "equity.csv")
    return tmp_path / "equity.csv"


@pytest.mark.parametrize("work", FROM_A_CUBE)
def test_a_doubt_about_a_scenario_file(work, vendor):
    result, said = warned(lambda: FROM_A_CUBE[work](distsig.open_scenarios(vendor)))
    assert filed(result, STRAY) == [1, 0]
    assert STRAY in " ".join(repr(result).split())
    assert STRAY in result._repr_html_()
    assert sum(STRAY in text for text in said) == 1


def test_risk_keeps_doubts_about_the_file_and_about_a_thin_tail(vendor):
    cube, _ = warned(lambda: distsig.open_scenarios(vendor))
    stray, thin = distsig.measure_risk(cube, levels=[0.9, 0.99]).attrs["cautions"]
    assert STRAY in stray
    assert "only 6 paths" in thin
    assert "cautions" not in distsig.measure_risk(daily(600, "1d"), levels=0.9).attrs


def test_the_printed_risk_table_ends_with_its_cautions(vendor, distsig_cli):
    shown = " ".join(distsig_cli("risk", vendor).out.split())
    assert STRAY in shown
    assert "only 6 paths" in shown


@pytest.mark.parametrize("name", ["kept.zarr", "kept.parquet", "kept.csv", "kept.nc"])
def test_a_doubt_outlives_conversion_and_heads_a_report(name, vendor, distsig_cli, tmp_path):
    assert distsig_cli("export", vendor, "--out", name).code == 0
    ran = distsig_cli("risk", name, "--level", "0.9", "--json", "--report", "risk.html")
    assert ran.err.count(STRAY) == 1
    found = json.loads(ran.out)
    assert [STRAY in text for text in found["cautions"]] == [True]
    assert not any(STRAY in text for text in found["notes"])
    page = (tmp_path / "risk.html").read_text(encoding="utf-8")
    assert re.search(f'<p class="caution">[^<]*{STRAY}', page)


def test_another_programs_note_is_one_text():
    assert remarks_on(daily(1, "1d").assign_attrs(notes="By Q3", cautions=None)) == ([], ["By Q3"])


def test_a_history_keeps_another_programs_note_whole():
    given = distsig.read_history(clean()).assign_attrs(notes="By Q3", cautions=None)
    assert remarks_on(distsig.read_history(given)) == ([], ["By Q3"])


def test_repeated_futures_say_how_much_too_narrow_their_intervals_are():
    """Each path of this library holds one window, so the futures are independent."""
    shadowing = distsig.Shadowing(daily(500, "25d"), memory="20d", bandwidth=1e12)
    futures = shadowing.futures(clean(), horizon="5d")

    def width(cube):
        risk = distsig.measure_risk(cube, levels=0.9, horizons="5d")
        return (risk["es_high"] - risk["es_low"]).item()

    with pytest.warns(DistsigWarning, match="worth 500 separate paths.* about 4.0"):
        repeated = futures.to_scenarios(paths=8000)
    assert "too narrow" in repeated.attrs["cautions"][-1]
    assert width(futures.to_scenarios(paths=500)) / width(repeated) == pytest.approx(4, rel=0.1)
