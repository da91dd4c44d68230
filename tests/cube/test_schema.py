from fractions import Fraction

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import distsig
from distsig.cube.grid import TimeGrid, format_span, parse_span
from distsig.errors import InputError

spans = st.builds("{}{}".format, st.integers(1, 400), st.sampled_from(["d", "w", "mo", "q", "y"]))


@given(spans)
def test_a_span_survives_being_written(text):
    assert parse_span(format_span(parse_span(text))) == parse_span(text)


@given(spans, st.integers(1, 3000), st.sampled_from([np.float32, np.float64]))
def test_a_grid_is_recovered_from_its_times(text, steps, dtype):
    grid = TimeGrid(parse_span(text), steps)
    if dtype is np.float64 or grid.step <= 1:
        assert TimeGrid.from_times(grid.times.astype(dtype)) == grid


@pytest.mark.parametrize("text", ["", "0y", "-1y", "12", 12, "1 fortnight", "1/0y", None])
def test_what_is_no_span_is_refused(text):
    with pytest.raises(InputError, match="not a span of time"):
        parse_span(text)


def test_a_horizon_is_never_rounded():
    assert TimeGrid.spanning("1y", "1d") == TimeGrid(Fraction(1, 252), 252)
    with pytest.raises(InputError, match=r"not a whole number of steps.*Try 2y"):
        TimeGrid.spanning("18mo", "1y")


@pytest.mark.parametrize("times", [[1, 2, 3], [0, 1, 3], [0, -1, -2], [0, np.nan, 2]])
def test_uneven_times_are_refused(times):
    with pytest.raises(InputError, match="start at 0 and rise in even steps"):
        TimeGrid.from_times(times)


def test_an_array_becomes_a_labelled_cube():
    values = np.arange(24).reshape(2, 4, 3) + 1
    cube = distsig.as_scenarios(values, step="1q", assets=list("abc"), kind={"b": "level"})
    assert cube.dims == ("path", "time", "asset")
    assert cube.time.values.tolist() == [0, 0.25, 0.5, 0.75]
    assert cube.kind.values.tolist() == ["price", "level", "price"]
    shuffled = cube.transpose("asset", "path", "time")
    xr.testing.assert_identical(distsig.as_scenarios(shuffled, step="1q"), cube)


@pytest.mark.parametrize(
    ("value", "cause"),
    [(np.nan, "NaN"), (np.inf, "infinite"), (0, "not positive"), (-1, "not positive")],
)
def test_a_bad_value_is_named_with_its_place(value, cause):
    values = np.ones((50, 4, 2))
    values[37, 2, 1] = value
    message = f"'b' is {cause}.* in path 37 at time 2mo"
    with pytest.raises(InputError, match=message):
        distsig.as_scenarios(values, step="1mo", assets=["a", "b"])
    lazy = distsig.as_scenarios(da.from_array(values, 10), step="1mo", assets=["a", "b"])
    with pytest.raises(InputError, match=message):
        distsig.measure_risk(lazy, levels=0.9, horizons="1mo")


def test_a_level_may_be_negative():
    assert distsig.as_scenarios([[0, -1.5]], step="1y", kind="level").min() == -1.5


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        (np.ones(5), {}, "must have the shape"),
        (np.ones((0, 5)), {}, "no empty axis"),
        (np.ones((5, 1)), {}, "at least two points"),
        ([[1, 2], [1]], {}, "one length"),
        ([["a", "b"]], {}, "real numbers"),
        (np.ones((2, 2), complex), {}, "real numbers"),
        (np.ma.masked_equal([[1, 2]], 2), {}, "NaN"),
        (np.ones((2, 2, 2)), {"assets": ["a"]}, "2 assets but 1 names"),
        (np.ones((2, 2, 2)), {"assets": ["a", "a"]}, "more than once"),
        (np.ones((2, 2)), {"kind": "prices"}, "Did you mean 'price'"),
    ],
)
def test_what_is_no_cube_is_refused(values, options, cause):
    with pytest.raises(InputError, match=cause):
        distsig.as_scenarios(values, step="1y", **options)
