import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from distsig import InputError, read_history
from distsig.cube.grid import DAY, MONTH, QUARTER, WEEK, YEAR
from distsig.io.calendar import native_step, sample

# From 2.5, NumPy deprecates adding a bare number to a date.
pytestmark = pytest.mark.filterwarnings("error::DeprecationWarning:distsig")


def counting(dates):
    return pd.Series(np.arange(1.0, len(dates) + 1), pd.DatetimeIndex(dates), name="x")


@pytest.mark.parametrize(
    ("frequency", "step"),
    [("B", DAY), ("D", DAY), ("W-FRI", WEEK), ("MS", MONTH), ("QE", QUARTER), ("YE", YEAR)],
)
def test_the_native_step(frequency, step):
    assert native_step(pd.date_range("2001-01-01", periods=30, freq=frequency)) == step


def test_an_odd_spacing_is_refused():
    with pytest.raises(InputError, match="typically 15 days apart"):
        native_step(pd.date_range("2001-01-01", periods=30, freq="15D"))


@pytest.mark.parametrize(("step", "rule"), [(WEEK, "W"), (MONTH, "ME"), (YEAR, "YE")])
def test_sampling_equals_pandas_resampling(step, rule):
    series = counting(pd.bdate_range("2001-01-01", "2010-12-31"))
    sampled = sample(read_history(series), step)
    np.testing.assert_array_equal(sampled.values[:, 0], series.resample(rule).last())


def test_an_incomplete_last_month_is_left_out():
    sampled = sample(read_history(counting(pd.bdate_range("2001-01-01", "2001-06-15"))), MONTH)
    assert sampled.dates[-1] == pd.Timestamp("2001-05-31")


def test_a_monthly_history_cannot_be_sampled_daily():
    history = read_history(counting(pd.date_range("2001-01-31", periods=30, freq="ME")))
    with pytest.raises(InputError, match="Use a step of 1mo"):
        sample(history, DAY)


def test_weekends_do_not_count_as_trading_days():
    sampled = sample(read_history(counting(pd.date_range("2001-01-01", "2001-12-31"))), DAY)
    assert len(sampled.dates) == 261


@given(st.sets(st.integers(1, 118), max_size=12))
@example({1, 2})
def test_missing_months_never_shift_the_ticks(missing):
    # From 1, a gap near the start would be a suspect jump.
    series = 999 + counting(pd.date_range("2001-01-31", periods=120, freq="ME"))
    sampled = sample(read_history(series.drop(series.index[sorted(missing)])), MONTH)
    np.testing.assert_array_equal(sampled.ticks - sampled.ticks[0], sampled.values[:, 0] - 1000)
    assert all((np.diff(sampled.values[run, 0]) == 1).all() for run in sampled.runs())
    assert bool(sampled.gap_note()) == bool(missing)
