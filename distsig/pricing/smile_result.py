"""A smile, and its shape by maturity."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from distsig.io.display import Block, Heading, Remark, Table, figure, percent, remarks
from distsig.io.results import Result, records


@dataclass(frozen=True, repr=False, eq=False)
class SmileResult(Result):
    """See `hedged_smile`. Every `_error` is a standard error from the number of paths."""

    asset: str
    basis: str
    step: str
    rate: float
    smile: pd.DataFrame
    """By maturity and moneyness: `strike`, `call` and `put` for a price of 1, and `volatility`."""
    terms: pd.DataFrame
    """By maturity, at the money: `volatility`, `skew`, `curvature` and `stickiness`."""
    cautions: list[str]
    notes: list[str]

    def to_frame(self) -> pd.DataFrame:
        """The smile."""
        return self.smile

    def to_dict(self) -> dict[str, Any]:
        tables = {"smile": records(self.smile), "terms": records(self.terms)}
        return {**vars(self), **tables}

    def _blocks(self) -> list[Block]:
        opening = Remark(
            f"Options on {self.asset}, priced on {self.basis}. They are hedged every {self.step}, "
            f"at an interest rate of {percent(self.rate)}."
        )
        maturities = self.terms["maturity"].tolist()
        wide = self.smile.pivot(index="moneyness", columns="maturity", values="volatility")
        cells = [
            [f"{place:g}", *(figure(each, ".2%") for each in row)]
            for place, *row in wide[maturities].itertuples()
        ]
        styles = {"volatility": ".2%", "skew": ".3f", "curvature": ".3f"}
        rows = [
            [
                row["maturity"],
                *(
                    f"{figure(row[name], style)} ± {figure(row[f'{name}_error'], style)}"
                    for name, style in styles.items()
                ),
                figure(row["stickiness"], ".2f"),
            ]
            for row in self.terms.to_dict("records")
        ]
        key = (
            "Moneyness is log(strike / forward) in standard deviations, and ± is one standard "
            "error. The skew-stickiness ratio needs a clear skew, and paths that outlast the "
            "maturity by a step."
        )
        return [
            opening,
            Heading("Implied volatility"),
            Table(["Moneyness", *maturities], cells, labels=0),
            Heading("At the money"),
            Table(["Maturity", "Volatility", "Skew", "Curvature", "Skew-stickiness"], rows),
            *remarks(self.cautions, [key, *self.notes]),
        ]
