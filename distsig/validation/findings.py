"""The parts of an explanation, and their wording."""

from dataclasses import dataclass

BAND = 0.99

_WORDING = {
    "average return": "the average log-return a year",
    "average change": "the average change a year",
    "volatility": "the volatility",
    "typical volatility": "the volatility of a typical window",
    "volatility of volatility": "the volatility of volatility (its clustering into windows)",
    "volatility timing": "the share of variance in the first half of a window (its timing)",
    "volatility clustering": "the volatility clustering (correlation of consecutive moves' sizes)",
    "kurtosis": "the kurtosis (fat tails)",
    "correlation": "the correlation (co-movement)",
    "volatility correlation": "the correlation of their volatilities (co-movement)",
}


@dataclass(frozen=True)
class Property:
    """A statistic of the history, and its median and 99% band over pseudo-histories as long."""

    asset: str
    name: str
    history: float
    low: float
    median: float
    high: float
    percent: bool

    @property
    def of_pair(self) -> bool:
        """Whether this is about two assets together."""
        return self.name in ("correlation", "volatility correlation")

    @property
    def outside(self) -> bool:
        """Whether the history lies outside the band."""
        return not self.low <= self.history <= self.high

    @property
    def distance(self) -> float:
        """From the median, where the band's edge on that side is 1."""
        edge = self.high if self.history > self.median else self.low
        return abs(self.history - self.median) / (abs(edge - self.median) or 1e-12)

    def spell(self, value: float, digits: int = 3) -> str:
        """A value of this property."""
        if self.percent:
            return f"{100 * value:.{1 if abs(value) >= 0.01 else 2}f}%"
        in_units = self.name in ("average change", "volatility", "typical volatility")
        return f"{value:.{digits}g}" if in_units else f"{value:.2f}"

    def sentence(self) -> str:
        """The history beside the band."""
        return (
            f"{self.asset}: {_WORDING.get(self.name, 'the ' + self.name)} is "
            f"{self.spell(self.history)} in the history, but {self.spell(self.low)} to "
            f"{self.spell(self.high)} in the scenarios ({BAND:.0%} band)."
        )


@dataclass(frozen=True)
class UnusualWindow:
    """`share` of the scenarios' windows are as far out in change and volatility together."""

    asset: str
    window: str
    change: float
    volatility: float | None
    share: float
    percent: bool

    def cells(self) -> list[str]:
        """The asset, dates, change, volatility and rarity, as text."""
        style = ".1%" if self.percent else ".3g"
        volatility = "–" if self.volatility is None else format(self.volatility, style)
        rarity = "none"
        if self.share:
            odds = float(f"{1 / self.share:.2g}")
            rarity = f"1 in {odds:g}" if odds < 3 else f"1 in {odds:,.0f}"
        return [self.asset, self.window, format(self.change, "+" + style), volatility, rarity]
