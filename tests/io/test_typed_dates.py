from datetime import date

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from distsig import InputError, read_history
from distsig.io.typed_dates import typed_day, typed_period
from tests.helpers import monthly_history

DAYS = ["%F", "%Y%m%d", "%d.%m.%Y", "%Y/%m/%d", "%d %b %Y", "%B %d, %Y", "%FT16:30:00"]
MONTHS = ["%Y-%m", "%Y%m", "%Y.%m", "%m/%Y", "%m.%Y", "%b %Y", "%YM%m"]


@given(st.dates(date(1700, 1, 1), date(2200, 1, 1)), st.sampled_from(DAYS + MONTHS))
def test_a_typed_date_is_the_one_that_was_meant(day, spelling):
    expected = pd.Period(day, "D" if spelling in DAYS else "M")
    assert typed_period("since", f"{day:{spelling}}") == expected
    assert typed_period("since", f"{day:%d/%m/%Y}", "day-first") == pd.Period(day, "D")
    assert typed_period("since", f"{day:%m/%d/%Y}", "month-first") == pd.Period(day, "D")


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("01/12/2008", "such as 2008-01-12 or 2008-12-01"),
        (2010.10, "January or October"),
        ("2008-02-30", "must be a date"),
        ("080131", "must be a date"),
    ],
)
def test_what_leaves_doubt_is_refused(value, words):
    with pytest.raises(InputError, match=words):
        typed_period("until", value)


def test_a_day_is_no_month():
    with pytest.raises(InputError, match="must be a day"):
        typed_day("date", "2024-03")


@pytest.mark.parametrize(
    ("options", "first", "last"),
    [
        ({"since": "200801", "until": 200812}, "2008-01-31", "2008-12-31"),
        ({"until": "01/12/2008", "date_order": "day-first"}, "1979-12-31", "2008-11-30"),
        ({"since": "2008Q2", "until": "9999-12-31"}, "2008-04-30", "2009-12-31"),
    ],
)
def test_a_history_is_cut_to_the_typed_dates(options, first, last):
    dates = read_history(monthly_history(), **options).indexes["date"]
    assert dates[[0, -1]].strftime("%F").tolist() == [first, last]


def test_dates_in_the_wrong_order_or_outside_the_history():
    with pytest.raises(InputError, match="Swap them"):
        read_history(monthly_history(), since="2005", until="2001")
    with pytest.raises(InputError, match="runs from 1979-12-31 to 2009-12-31"):
        read_history(monthly_history(), since="2015")
