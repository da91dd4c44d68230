"""The risk of a delta-gamma-normal book, as tables and plain values."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from distsig.errors import DistsigWarning
from distsig.io.display import Block, Heading, Remark, Table, figure, percent, remarks
from distsig.io.results import Result, records
from distsig.risk.delta_gamma_form import QuadraticForm
from distsig.risk.request import Levels, confidence_levels

MAX_ROWS = 15
LOSSES = ("value_at_risk", "expected_shortfall", "delta_normal_var", "delta_normal_es")
_BY_FACTOR = ("var_contribution", "es_contribution", "var_by_delta", "es_by_delta")
_BY_GAMMA = ("var_by_gamma", "es_by_gamma")
_BY_COMPONENT = (
    *("var_by_component_delta", "es_by_component_delta"),
    *("var_by_eigenvalue", "es_by_eigenvalue"),
)


@dataclass(frozen=True, repr=False, eq=False)
class DeltaGammaResult(Result):
    """VaR and ES with their sensitivities. Losses are positive.

    `data` holds every array, and its variables are attributes too, as in ``result.value_at_risk``.
    Each variable named ``var_…`` has an ``es_…`` twin.

    - By level: `value_at_risk`, `expected_shortfall`, `delta_normal_var`, `delta_normal_es`, the
      numerical `var_error`, and `var_by_theta`.
    - By level and factor: `var_contribution`, which sums to the VaR plus θ, and `var_by_delta`.
    - By level, factor and other: `var_by_gamma`, for each entry on its own. Moving both Γᵢⱼ and
      Γⱼᵢ by h moves the VaR by twice the entry times h.
    - By component of the diagonal form: `eigenvalue` (λ), `component_delta` (δ), `loading` (C),
      `var_by_eigenvalue` and `var_by_component_delta`.
    """

    data: xr.Dataset
    form: QuadraticForm
    cautions: tuple[str, ...] = ()

    def __getattr__(self, name: str) -> xr.DataArray:
        if name not in vars(self).get("data", ()):
            raise AttributeError(f"A delta-gamma result has no {name!r}; see its `data`.")
        return self.data[name]

    def __dir__(self) -> Iterable[str]:
        return [*super().__dir__(), *map(str, self.data)]

    @property
    def tail_case(self) -> str:
        """The loss tail: ``"exponential"``, ``"gaussian"`` or ``"bounded"``."""
        return self.form.tail_case

    @property
    def worst_loss(self) -> float | None:
        """The largest possible loss, if there is one."""
        return self.form.worst_loss

    def curve(self, levels: Levels) -> pd.DataFrame:
        """The VaR and ES, with the delta-normal ones, at other levels."""
        rows = []
        for level in confidence_levels(levels):
            found = self.form.figures(level, moments=False)
            rows.append([level, *found.losses, *self.form.delta_normal(level)])
            for text in found.cautions:
                warnings.warn(text, DistsigWarning, stacklevel=2)
        return pd.DataFrame(rows, columns=["level", *LOSSES])

    def to_frame(self) -> pd.DataFrame:
        """One row for each level."""
        return self._table(*LOSSES, "var_error", "es_error", "var_by_theta", "es_by_theta")

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `save` writes them to JSON."""

        def matrix(name: str, level: float) -> Any:
            values = self.data[name].sel(level=level).values
            return None if np.isnan(values).any() else values.tolist()

        return {
            "factors": self.data["factor"].values.tolist(),
            "theta": self.form.theta,
            "mean": self.form.mean,
            "standard_deviation": self.form.deviation,
            "tail_case": self.tail_case,
            "worst_loss": self.worst_loss,
            "eigenvalues": self.form.eigenvalues.tolist(),
            "risk": records(self.to_frame()),
            "by_factor": records(self._table(*_BY_FACTOR)),
            "by_gamma": [
                {"level": level, **{name: matrix(name, level) for name in _BY_GAMMA}}
                for level in self.data["level"].values.tolist()
            ],
            "by_component": records(self._table(*_BY_COMPONENT, "eigenvalue", "component_delta")),
            "cautions": list(self.cautions),
        }

    def _table(self, *names: str) -> pd.DataFrame:
        order = list(self.data[names[0]].dims)
        return self.data[list(names)].to_dataframe(dim_order=order).reset_index()

    def _money(self, amounts: Iterable[float]) -> list[str]:
        """Amounts with the same decimals, which give the largest loss five digits."""
        size = max(np.abs(self.data[name].values).max() for name in LOSSES[:2]) or 1.0
        decimals = max(0, 4 - math.floor(math.log10(size)))
        return [figure(each, f",.{decimals}f" if decimals < 10 else ".4e") for each in amounts]

    def summary(self) -> list[Block]:
        """The figures by level, and the kind of tail."""
        rows = [
            [percent(level), *self._money(losses)]
            for level, *losses in self._table(*LOSSES).itertuples(index=False)
        ]
        header = ["level", "VaR", "ES", "delta-normal VaR", "delta-normal ES"]
        mean, deviation = self._money([self.form.mean, self.form.deviation])
        text = (
            f"Losses are positive. The profit has mean {mean} and standard deviation {deviation}. "
            f"{self._tail_sentence()} The delta-normal figures keep theta and drop the gammas."
        )
        return [Table(header, rows, 0), *remarks(self.cautions, [text])]

    def _tail_sentence(self) -> str:
        if not self.form.deviation:
            return "The book has no risk, so its sensitivities are undefined."
        if self.worst_loss is not None:
            (worst,) = self._money([self.worst_loss])
            return f"No eigenvalue is negative, and no loss exceeds {worst}."
        if self.tail_case == "gaussian":
            return "The smallest eigenvalue is 0, so the loss tail is Gaussian."
        return "The smallest eigenvalue is negative, so the far loss tail is exponential."

    def details(self) -> list[Block]:
        """Contributions and sensitivities by factor, and the diagonal form."""
        if not self.form.deviation:
            return []
        shares = np.abs(self.data["es_contribution"].values).max(axis=0)
        shown = np.sort(np.argsort(-shares, kind="stable")[:MAX_ROWS])
        rows = []
        for level in self.data["level"].values:
            at, label = self.data.sel(level=level), percent(level)
            parts = np.array([at[name].values for name in _BY_FACTOR[:2]])
            slopes = [at[name].values for name in _BY_FACTOR[2:]]
            slopes += [np.diag(at[name].values) for name in _BY_GAMMA]
            for i in shown:
                cells = [figure(each[i], ".4g") for each in slopes]
                rows.append([label, at["factor"].values[i], *self._money(parts[:, i]), *cells])
            if len(shown) < len(shares):
                rest = self._money(np.delete(parts, shown, axis=1).sum(axis=1))
                rows.append([label, f"({len(shares) - len(shown)} others)", *rest, *[""] * 4])
            if self.form.theta:
                rows.append([label, "(theta)", *self._money([-self.form.theta] * 2), *[""] * 4])
        header = ["level", "factor", "part of VaR", "part of ES"]
        header += [f"{each} per {by}" for by in ("delta", "gamma") for each in ("VaR", "ES")]
        note = (
            "The parts sum to the VaR and the ES; a cross gamma's part is split evenly between its "
            "two factors. The other columns are derivatives by the factor's own delta and gamma."
        )
        return [Heading("By factor"), Table(header, rows, 2), Remark(note), *self._components()]

    def _components(self) -> list[Block]:
        form, names = self.form, self.data["factor"].values
        spread = np.linalg.norm(form.loadings, axis=1, keepdims=True)
        closest = np.abs(form.loadings / np.where(spread > 0, spread, 1)).argmax(axis=0)
        rows = [
            [str(i + 1), names[closest[i]], *self._money([form.eigenvalues[i], form.deltas[i]])]
            for i in range(min(len(closest), MAX_ROWS))
        ]
        lowest = f", the lowest {MAX_ROWS} of {len(closest)}" * (len(closest) > MAX_ROWS)
        header = ["component", "most correlated factor", "eigenvalue", "delta"]
        return [Heading(f"Independent components{lowest}"), Table(header, rows, 2)]

    def _blocks(self) -> list[Block]:
        return [*self.summary(), *self.details()]
