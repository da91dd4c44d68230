import numpy as np
import pandas as pd
import pytest

from distsig import DistsigWarning, InputError, read_history
from distsig.io.examples import EXAMPLES
from tests.helpers import monthly_history


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_reads(name):
    history = read_history(f"example:{name}")
    assert history.dims == ("date", "asset")
    assert history.asset.values.tolist() == [name]
    assert history.sizes["date"] > 700
    assert history.indexes["date"].is_monotonic_increasing


def test_examples_equal_what_arch_loads():
    from arch.data import frenchdata, sp500

    np.testing.assert_allclose(read_history("example:sp500")[:, 0], sp500.load()["Adj Close"])
    index, factors = read_history("example:us-market").values[:, 0], frenchdata.load()
    np.testing.assert_allclose(
        100 * (index[1:] / index[:-1] - 1), factors["Mkt-RF"] + factors["RF"], atol=1e-10
    )


def test_a_misspelt_example_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'sp500'"):
        read_history("example:sp50")


def test_csv_pandas_and_xarray_agree(tmp_path):
    table = monthly_history(3, assets=("a", "b"))
    table.to_csv(tmp_path / "h.csv")
    history = read_history(table)
    np.testing.assert_array_equal(history, table)
    for source in (tmp_path / "h.csv", table.reset_index(), table[::-1], history):
        assert read_history(source).equals(history)


def test_columns_come_in_the_order_asked_for():
    history = read_history(monthly_history(3, assets=("a", "b", "c")), column=["c", "a"])
    assert history.asset.values.tolist() == ["c", "a"]


@pytest.mark.parametrize(
    ("value", "words"), [(np.inf, "infinite"), (0, "not positive"), (-1, "level")]
)
def test_a_bad_price_is_named_with_its_date(value, words):
    table = monthly_history(3)
    table.iloc[4] = value
    with pytest.raises(InputError, match=words) as caught:
        read_history(table)
    assert "1980-04-30" in str(caught.value)


def test_a_level_may_be_negative():
    assert read_history(-monthly_history(3), kind="level").max() < 0


def test_a_daily_and_a_monthly_series_join_on_month_ends():
    with pytest.warns(DistsigWarning, match="only 239 of the 1,110 dates of 'us-market'"):
        history = read_history(["example:sp500", "example:us-market"])
    daily = read_history("example:sp500").to_pandas()["sp500"]
    expected = daily.resample("ME").last()[: history.indexes["date"][-1]]
    np.testing.assert_array_equal(history.sel(asset="sp500"), expected)
    assert "Joined" in history.attrs["notes"][-1]


def test_histories_that_do_not_overlap_are_refused():
    late = monthly_history(3, assets=("b",))
    late.index += pd.offsets.MonthEnd(120)
    with pytest.raises(InputError, match="too few dates in common"):
        read_history([monthly_history(3), late])


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (pd.Series([1.0, 2.0]), "indexed by date"),
        (monthly_history(1)[:1], "too short"),
        (np.ones(5), "must be a file"),
        ([], "No history"),
        ("absent.csv", "no file absent.csv"),
    ],
)
def test_what_is_no_history_is_refused(source, words):
    with pytest.raises(InputError, match=words):
        read_history(source)
