"""From a chain of quotes to the implied volatilities that are fitted."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.stats import theilslopes

from distsig.errors import InputError, listing
from distsig.io.chains import Chain
from distsig.pricing.black import implied_spread

COLUMNS = ["expiry", "years", "strike", "forward", "moneyness", "bid", "ask", "market"]
_PARITY_PAIRS, _FEWEST_PAIRS = 40, 3
_FEWEST_STRIKES = 3
_HIGHEST_VOLATILITY = 4.0
_WIDEST = 0.25


@dataclass
class Surface:
    """`quotes` are those still kept; `dropped` have a `reason`."""

    quotes: pd.DataFrame
    dropped: list[pd.DataFrame] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    def drop(self, faults: pd.Series, reason: str) -> None:
        """Leave some quotes out."""
        self.dropped.append(self.quotes[faults].assign(reason=reason))
        self.quotes = self.quotes[~faults].copy()
        if self.quotes.empty:
            counts = pd.concat(self.dropped)["reason"].value_counts(sort=False)
            reasons = "; ".join(f"{count:,} {why}" for why, count in counts.items())
            raise InputError(f"No quote is left to fit: {reasons}.")


def implied_surface(chain: Chain, shortest: float, reach: float) -> Surface:
    """The quotes with `COLUMNS`, of which `bid`, `ask` and `market` are volatilities."""
    surface = Surface(chain.table.sort_values(["years", "strike"], kind="stable"))
    surface.drop(surface.quotes["years"] < shortest, "expire too soon")
    surface.drop(~(surface.quotes[["bid", "ask"]] > 0).all(axis=1), "lack a bid or an ask")
    surface.drop(surface.quotes["bid"] > surface.quotes["ask"], "have a bid above the ask")
    twice = surface.quotes.duplicated(["expiry", "strike", "is_put", "bid", "ask"])
    surface.drop(twice, "repeat another")
    if again := surface.quotes.duplicated(["expiry", "strike", "is_put"]).sum():
        surface.cautions.append(
            f"{again:,} quote(s) differ from another of the same expiry, strike and type. All were "
            "kept: check that they are of one day and one underlying."
        )
    quoted = chain.quoted or _what_is_quoted(chain.name, surface.quotes)
    _find_forwards(surface, by_parity=quoted == "price")
    if quoted == "price":
        _to_volatilities(chain.name, surface)
    else:
        surface.quotes["market"] = surface.quotes[["bid", "ask"]].mean(axis=1)
        if surface.quotes["market"].median() > _HIGHEST_VOLATILITY:
            raise InputError(f"{chain.name}: write a volatility of 20% as 0.2 or as 20%, not 20.")
        absurd = surface.quotes["market"] > _HIGHEST_VOLATILITY
        surface.drop(absurd, f"have a volatility over {_HIGHEST_VOLATILITY:.0%}")
        paired = surface.quotes.groupby(["expiry", "strike"])["is_put"].transform("nunique") > 1
        surface.drop(paired & _in_the_money(surface.quotes), "are in the money")

    quotes = surface.quotes
    logs = np.log(quotes["strike"] / quotes["forward"])
    central = logs.abs().groupby(quotes["expiry"]).transform("idxmin")
    spread = quotes["market"][central].to_numpy() * np.sqrt(quotes["years"])
    quotes["moneyness"] = logs / spread
    surface.drop(quotes["moneyness"].abs() > reach, f"lie beyond {reach:g} standard deviations")
    wide = surface.quotes["ask"] - surface.quotes["bid"] > _WIDEST * surface.quotes["market"]
    surface.drop(wide, "have a spread of over a quarter of their volatility")
    strikes = surface.quotes.groupby("expiry")["strike"].transform("nunique")
    surface.drop(
        strikes < _FEWEST_STRIKES, f"are of an expiry with under {_FEWEST_STRIKES} strikes"
    )
    return surface


def _what_is_quoted(name: str, quotes: pd.DataFrame) -> str:
    """Whether a bid and an ask are prices or volatilities, where only one is plausible."""
    mid = quotes[["bid", "ask"]].mean(axis=1)
    if mid.median() > _HIGHEST_VOLATILITY or mid.quantile(0.9) > 10:
        return "price"
    forward = quotes["forward"].fillna(quotes["underlying"])
    # At the money a price is about 0.4 × forward × volatility × √years.
    if (mid / (0.4 * forward * np.sqrt(quotes["years"]))).quantile(0.9) < 0.01:
        return "volatility"
    raise InputError(
        f"{name}: these could be prices or volatilities. Say which, with --quoted price or "
        "--quoted volatility."
    )


def _in_the_money(quotes: pd.DataFrame) -> pd.Series:
    return quotes["is_put"] == (quotes["strike"] >= quotes["forward"])


def _parity(quotes: pd.DataFrame) -> tuple[float, float]:
    """The forward and the discount in call − put = discount × (forward − strike)."""
    mid = quotes[["bid", "ask"]].mean(axis=1).groupby([quotes["is_put"], quotes["strike"]]).mean()
    if (
        quotes["is_put"].nunique() < 2
        or (gap := (mid[False] - mid[True]).dropna()).size < _FEWEST_PAIRS
    ):
        return np.nan, np.nan
    near = gap[gap.abs().nsmallest(_PARITY_PAIRS).index]
    discount = -theilslopes(near.to_numpy(), near.index.to_numpy())[0]
    if not abs(np.log(max(discount, 1e-9))) < 0.03 + 0.25 * quotes["years"].iloc[0]:
        return np.nan, np.nan
    return float(np.median(near.index + near / discount)), discount


def _find_forwards(surface: Surface, *, by_parity: bool) -> None:
    quotes = surface.quotes
    quotes["discount"] = np.exp(-quotes["rate"] * quotes["years"])
    if by_parity:
        found = {expiry: _parity(rows) for expiry, rows in quotes.groupby("expiry")}
        implied = pd.DataFrame(quotes["expiry"].map(found).tolist(), quotes.index)
        if (quotes["forward"].isna() & implied[0].notna()).any():
            surface.notes.append("Forwards and discounts come from put–call parity.")
        quotes["forward"] = quotes["forward"].fillna(implied[0])
        quotes["discount"] = quotes["discount"].fillna(implied[1])
    if (bare := quotes["forward"].isna() & quotes["underlying"].notna()).any():
        paid = np.exp(-quotes["dividend_yield"].fillna(0) * quotes["years"])
        quotes["forward"] = quotes["forward"].fillna(
            quotes["underlying"] * paid / quotes["discount"].fillna(1)
        )
        if lacking := [each for each in ("rate", "dividend_yield") if quotes[each][bare].hasnans]:
            # A wrong forward only shifts a smile of volatilities, but it bends one from prices.
            (surface.cautions if by_parity else surface.notes).append(
                f"{bare.sum():,} quote(s) have no 'forward'. It comes from the spot, with 0 for "
                f"the missing {listing(lacking)}."
            )
    surface.drop(
        quotes["forward"].isna(), "have no forward or spot, nor puts and calls to give one"
    )
    if by_parity and surface.quotes["discount"].isna().any():
        surface.cautions.append("Prices with no 'rate' were taken as not discounted.")


def _to_volatilities(name: str, surface: Surface) -> None:
    quotes = surface.quotes
    scale, inside = quotes["forward"] * quotes["discount"].fillna(1), _in_the_money(quotes)
    strikes = quotes["strike"] / quotes["forward"]
    intrinsic = (strikes - 1).abs() * inside
    if (quotes["ask"] / scale < 0.8 * intrinsic)[inside].mean() > 0.25:
        raise InputError(
            f"{name}: as prices, many quotes are below their intrinsic value. Check the forward "
            "and the column 'type', or for volatilities write 20% as 0.2."
        )
    quotes["market"] = quotes[["bid", "ask"]].mean(axis=1)
    for column in ("bid", "ask", "market"):
        spreads = implied_spread(strikes, quotes[column] / scale - intrinsic)
        quotes[column] = spreads / np.sqrt(quotes["years"])
    both_kinds = quotes.groupby("expiry")["is_put"].transform("nunique") > 1
    surface.drop(inside & both_kinds, "are in the money")
    lacking = surface.quotes[["bid", "ask"]].isna().any(axis=1)
    surface.drop(lacking, "have a price that no volatility gives")
