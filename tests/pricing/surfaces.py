"""Option quotes from a known model."""

import numpy as np
import pandas as pd
import pytest

from distsig import option_prices
from distsig.models import Heston

TRUE = Heston(
    initial_variance=0.03, long_run_variance=0.05, reversion=2, vol_of_vol=0.6, correlation=-0.7
)
TODAY = pd.Timestamp("2024-03-01")


def surface(model=TRUE, days=(28, 91, 364), strikes=9):
    """Options on a spot of 100, with a rate of 4% and dividends of 1%."""
    parts = []
    for ahead in days:
        years = ahead / 365.25
        struck = (100 * np.exp(np.linspace(-0.3, 0.2, strikes) * years**0.5)).round(1)
        prices = option_prices(
            model.replace(initial=100), struck, years, rate=0.04, dividend_yield=0.01, seed=1
        )
        known = {"years": years, "forward": 100 * np.exp(0.03 * years)}
        parts.append(prices.assign(expiry=TODAY + pd.Timedelta(days=ahead), **known))
    return pd.concat(parts, ignore_index=True)


def cboe(table, stamp="March 2, 2024 at 8:09 PM EST"):
    lines = ["", "Index,Last: 100,Change: 1", f'"Date: {stamp}",Bid: 99']
    lines.append("Expiration Date,Calls,Last Sale,Bid,Ask,IV,Strike,Puts,Last Sale,Bid,Ask,IV")
    for row in table.itertuples():
        call, put = (f"SPXW24X0,0,{p - 1e-3:.9f},{p + 1e-3:.9f},0.5" for p in (row.call, row.put))
        lines.append(f"{row.expiry:%a %b %d %Y},{call},{row.strike},{put}")
    return "\n".join(lines) + "\n"


def assert_recovers(result, model, tolerance=1e-4):
    for name, value, _ in result.parameters.itertuples(index=False):
        assert value == pytest.approx(getattr(model, name), rel=tolerance), name
