import json

import dask
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from distsig import read_history
from distsig.errors import DistsigWarning, InputError
from distsig.report.outlier_section import outlier_section
from distsig.risk.outliers import THRESHOLD, find_outliers, plan_outliers
from distsig.risk.outliers_search import best_partition

DAYS = pd.bdate_range("1950-01-02", periods=5001, name="date")


def noise(count, planted=(), seed=0):
    values = np.random.default_rng(seed).normal(size=count)
    for position, size in dict(planted).items():
        values[position] = size
    return values


def history(scale=0.01, **columns):
    """Levels whose changes are the columns."""
    levels = pd.DataFrame({name: scale * np.r_[0, x.cumsum()] for name, x in columns.items()})
    return read_history(levels.set_axis(DAYS[: len(levels)]), kind="level")


def dates(positions):
    return [f"{DAYS[position + 1]:%Y-%m-%d}" for position in sorted(positions)]


# Large planted moves draw the reader's own warning.
pytestmark = pytest.mark.filterwarnings("ignore:.*suspect jump")


@pytest.mark.parametrize(
    ("count", "planted"),
    [
        pytest.param(5000, {1234: -7}, marks=pytest.mark.slow),
        (500, {10: -8, 200: 7, 201: -6.5, 499: 12}),
        (60, {0: 9}),
        (300, {5: 900, 6: -90, 100: -7}),  # a misprint must not hide a crash
        (200, dict.fromkeys(range(0, 200, 15), 8)),  # nor many outliers each other
    ],
)
def test_planted_outliers_are_found_and_no_others(count, planted):
    assert find_outliers(history(x=noise(count, planted))).dates == dates(planted)


def test_normal_noise_has_none():
    result = find_outliers(history(**{f"x{seed}": noise(1000, seed=seed) for seed in range(8)}))
    assert result.dates == []
    assert "No outliers" in repr(result)
    assert list(result.to_frame()) == ["asset", "date", "return", "size", "side"]
    assert len(outlier_section(result).plots) == 8


@pytest.mark.slow
def test_the_model_clears_returns_that_chance_explains():
    values = noise(3000, {7: 6.5})
    assert (np.abs(values) > 3).sum() > 5
    assert find_outliers(history(x=values), threshold=3).dates == dates([7])


def test_units_do_not_matter():
    values = np.random.default_rng(0).standard_t(2, 400)
    one, other = (find_outliers(history(scale, x=values)).to_frame() for scale in (1e-4, 50))
    assert len(one)
    pd.testing.assert_frame_equal(one.drop(columns="return"), other.drop(columns="return"))


@given(st.integers(0, 10_000))
def test_the_search_finds_the_least_loss(seed):
    rng = np.random.default_rng(seed)
    scores = np.r_[rng.normal(size=12).clip(-2, 2), rng.uniform(-7, 7, 6).round()]
    means = scores * rng.uniform(size=len(scores))

    def loss(apart):
        fitted = np.where(apart, scores / 1.001, scores[~apart].sum() / ((~apart).sum() + 0.001))
        return ((means - fitted) ** 2).sum() + apart.sum()

    least = min(loss((scores <= -a) | (scores >= b)) for a in range(3, 9) for b in range(3, 9))
    assert loss(best_partition(scores, means, 3)) == pytest.approx(least)


def test_rows_by_asset_and_dates_over_all(tmp_path):
    a, c = noise(200, {50: -9, 20: 8}), noise(200, {50: 10, 3: -8}, seed=1)
    result = find_outliers(history(a=a, b=noise(200, seed=2), c=c))
    result.save(tmp_path / "found.json")
    found = json.loads((tmp_path / "found.json").read_text())
    assert found["dates"] == dates([3, 20, 50])
    assert found["assets"]["b"]["outliers"] == []
    rest = np.delete(a, [20, 50])
    size = pytest.approx((9 + rest.mean()) / rest.std(ddof=1))
    row = {"date": dates([50])[0], "return": pytest.approx(-0.09), "size": size, "side": "low"}
    assert found["assets"]["a"]["outliers"][1] == row
    assert list(result.to_frame()["asset"]) == ["a", "a", "c", "c"]


def test_crash_days_of_the_sp500():
    found = find_outliers("example:sp500").dates
    assert {"2008-09-29", "2008-10-13", "2008-10-15", "2008-12-01", "2011-08-08"} <= set(found)
    assert len(found) < 30


@pytest.mark.slow
def test_crash_days_of_a_century_whatever_the_seed(reference_data):
    data = read_history(reference_data / "series/spx_daily.csv")
    found = find_outliers(data).dates
    assert {"1929-10-28", "1987-10-19", "2020-03-16"} <= set(found)
    assert len(found) < 0.01 * data.sizes["date"]
    assert find_outliers(data, seed=1).dates == found


def test_chains_that_disagree_are_reported(monkeypatch):
    def split(scores, stream, index):
        return np.where(np.abs(scores) > 5, scores, 0) * (index > 0)

    monkeypatch.setattr("distsig.risk.outliers.posterior_means", split)
    with pytest.warns(DistsigWarning, match=f"disagree about '{dates([9])[0]}'"):
        assert find_outliers(history(x=noise(100, {9: 7}))).dates == dates([9])


def test_a_series_that_rarely_moves_draws_a_caution():
    values = np.zeros(300)
    values[[30, 200]] = 1, -1
    with pytest.warns(DistsigWarning, match="nine in ten"):
        assert find_outliers(history(x=values)).dates == dates([30, 200])


@pytest.mark.slow
def test_processes_agree_with_threads(client):
    data = history(x=noise(200, {9: 7, 90: -8}))
    with dask.config.set(scheduler="threads"):
        expected = find_outliers(data).to_dict()
    assert find_outliers(data).to_dict() == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 0.99}, "from 3 to 50"),
        ({"threshold": "5"}, "positive number"),
        ({"seed": 0.5}, "whole number"),
        ({"window": "10d"}, "too short"),
        ({"window": "500d"}, "has only 100"),
    ],
)
def test_planning_refuses_bad_input(options, message, no_compute):
    with pytest.raises(InputError, match=message):
        plan_outliers(history(x=noise(100)), **options)


def test_the_command(distsig_cli, tmp_path):
    arguments = "outliers", "--history", "example:sp500", "--since", "2017-01-01"
    done = distsig_cli(*arguments, "--json", "--report", "found.html")
    found = json.loads(done.out)
    assert "2018-02-05" in found["dates"]
    assert found["settings"]["threshold"] == THRESHOLD
    assert "2018-02-05" in (tmp_path / "found.html").read_text()
    assert "No outliers" in distsig_cli(*arguments, "--threshold", 20).out
    assert distsig_cli(*arguments, "--report", "found.html").code == 2
