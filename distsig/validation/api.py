"""The signature test of a scenario cube against a history."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from distsig.core.checks import one_of, probability, whole_number
from distsig.cube.grid import YEAR, format_span, parse_span, steps_in
from distsig.cube.reduce import Analysis, analyse
from distsig.cube.schema import Layout, check_cube
from distsig.errors import InputError, listing
from distsig.signatures.features import Features
from distsig.stats.moments import Moments
from distsig.validation import mmd
from distsig.validation.reference import Pairing, Reference, check_enough
from distsig.validation.result import AssetTest, ValidationResult
from distsig.validation.windows import WindowMoments

MAX_FEATURES = 1100
_DRAWS, _MAX_DRAWS = 100_000, 10_000_000
_FEW_WINDOWS = 30
_WIDE_DISPERSION = 3.0


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `validate`, with their defaults."""

    seed: int = 0
    significance: float = 0.01
    assets: Pairing | None = None
    window: str | None = None
    step: str | None = None
    depth: int = 4
    transform: str | None = "lead-lag"
    log_signature: bool = True
    rescale: str = "std"
    engine: str = "numba"


def validate(
    cube: xr.DataArray,
    history: Any,
    *,
    seed: int = Options.seed,
    significance: float = Options.significance,
    assets: Pairing | None = None,
    window: str | None = None,
    step: str | None = None,
    depth: int = Options.depth,
    transform: str | None = Options.transform,
    log_signature: bool = Options.log_signature,
    rescale: str = Options.rescale,
    engine: str = Options.engine,
) -> ValidationResult:
    """Test whether a history could have come from the law of the scenarios, as whole paths.

    Both are cut into windows, and each asset's windows are compared by the maximum mean discrepancy
    of their signatures. The cube is read once, in memory that does not grow with its paths.

    Parameters
    ----------
    cube
        The scenarios.
    history
        Anything that `read_history` takes, or a cube of observed paths.
    seed
        For the draws of the null distribution.
    significance
        The chance of rejecting correct scenarios that you accept.
    assets
        The scenario assets to test, or a mapping from each to its column in the history. By default
        all, paired by name; one on each side are paired whatever their names.
    window
        The length of a window; by default one year, or the scenarios' horizon if that is shorter.
    step
        The step within a window; by default the shortest that both sides have.
    depth, transform, engine
        As for `signature`.
    log_signature
        Compare log-signatures instead of signatures.
    rescale
        Divide each term by its pooled standard deviation (``"std"``), by its largest absolute value
        (``"max"``), or not at all (``"none"``).

    Examples
    --------
    >>> import distsig
    >>> history = distsig.read_history("example:sp500")
    >>> calm = distsig.models.GBM.fit(history, volatility=0.05)
    >>> validate(distsig.simulate(calm, paths=10_000, horizon="1y"), history).rejected
    True
    """
    options = Options(
        seed=seed,
        significance=significance,
        assets=assets,
        window=window,
        step=step,
        depth=depth,
        transform=transform,
        log_signature=log_signature,
        rescale=rescale,
        engine=engine,
    )
    analysis = SignatureTest(
        check_cube(cube)[1], history, options, cube.attrs.get("notes", ())
    ).analysis()
    result: ValidationResult = analyse(cube, [analysis])[0]
    return result


class SignatureTest:
    """A test that has checked its inputs and read the history, but not yet the scenarios."""

    def __init__(
        self, layout: Layout, history: Any, options: Options, notes: Sequence[str] = ()
    ) -> None:
        self._layout, self._options, self._scenario_notes = layout, options, notes
        self._seed = whole_number("seed", options.seed, minimum=0)
        self._significance = probability("significance", options.significance)
        if self._significance > 0.5:
            raise InputError(
                f"A significance of {self._significance:g} rejects correct scenarios most of the "
                f"time. For {100 * self._significance:g}% confidence write "
                f"{1 - self._significance:g}."
            )
        one_of("rescale", options.rescale, mmd.RESCALINGS)
        basis = "lyndon" if options.log_signature else None
        features = Features(options.depth, options.transform, basis, options.engine)
        self._levels = features.levels(1)
        if len(self._levels) > MAX_FEATURES:
            raise InputError(
                f"Depth {options.depth} gives {len(self._levels):,} features for each asset; the "
                f"test takes up to {MAX_FEATURES:,}. Lower the depth."
            )

        reference = Reference(history)
        self._pairs = reference.pair(layout, options.assets)
        self._asset_significance = self._significance / len(self._pairs)  # Bonferroni
        self._draws = max(_DRAWS, math.ceil(20 / self._asset_significance))
        if self._draws > _MAX_DRAWS:
            raise InputError(f"A significance of {self._significance:g} is too small to resolve.")

        grid = layout.grid
        window = min(YEAR, grid.horizon) if options.window is None else options.window
        self._window = grid.step * grid.index(window, "window")
        self._step = reference.shared_step(grid.step)
        if options.step is not None:
            self._step *= steps_in(parse_span(options.step, "step"), self._step, "step")
        steps = steps_in(self._window, self._step, "window")
        count = layout.paths * (grid.horizon // self._window)
        check_enough("The scenarios are too few", count, self._window)

        self._observed = reference.observe([*self._pairs.values()], features, self._step, steps)
        positions = tuple(layout.position(name) for name in self._pairs)
        kinds = tuple(layout.kinds[i] for i in positions)
        stride = int(self._step / grid.step)
        self._reduction = WindowMoments(features, positions, kinds, stride, steps)

    def analysis(self) -> Analysis[ValidationResult]:
        """One pass over the scenarios."""
        simulated: list[Moments] = yield self._reduction
        sides = zip(self._pairs, self._observed.moments, simulated, strict=True)
        tests = tuple(self._test(*each) for each in sides)
        return ValidationResult(
            p_value=min(1.0, len(tests) * min(test.p_value for test in tests)),
            rejected=any(test.rejected for test in tests),
            significance=self._significance,
            tests=tests,
            history_windows=self._observed.moments[0].count,
            scenario_windows=simulated[0].count,
            history_span=self._observed.span,
            settings={
                "window": format_span(self._window),
                "step": format_span(self._step),
                "depth": self._reduction.features.depth,
                "transform": self._options.transform or "none",
                "log_signature": bool(self._options.log_signature),
                "rescale": self._options.rescale,
                "engine": self._options.engine,
                "seed": self._seed,
                "null_draws": self._draws,
            },
            cautions=tuple(_cautions(tests)),
            notes=tuple(self._notes()),
        )

    def _test(self, asset: str, observed: Moments, simulated: Moments) -> AssetTest:
        weights = mmd.feature_weights(
            observed.merge(simulated), self._levels, self._options.rescale
        )
        observed, simulated = observed.scaled(weights), simulated.scaled(weights)
        statistic = mmd.unbiased_mmd2(observed, simulated)
        if not math.isfinite(statistic):
            raise InputError(
                f"The signatures of {asset!r} overflow. Rescale it or lower the depth."
            )
        spectrum = mmd.spectrum(observed, simulated)
        if not spectrum.size:
            raise InputError(
                f"All windows of {asset!r} are alike on both sides, so there is nothing to test. "
                "Leave it out with the option 'assets'."
            )
        # Every asset gets the same draws, so that its p-value does not depend on the others.
        rng = np.random.default_rng(self._seed)
        null = mmd.null_draws(spectrum, observed.count, simulated.count, self._draws, rng)
        p_value = mmd.p_value(statistic, null)
        threshold = np.sort(null)[-math.floor(self._asset_significance * (self._draws + 1))]
        return AssetTest(
            asset=asset,
            column=self._pairs[asset],
            statistic=statistic,
            threshold=float(threshold),
            p_value=p_value,
            rejected=len(self._pairs) * p_value <= self._significance,
            dispersion=mmd.dispersion_ratio(observed, simulated),
            spectrum=spectrum,
            null=null,
        )

    def _notes(self) -> list[str]:
        notes = [*self._scenario_notes, *self._observed.notes]
        if renamed := [f"{a!r} with {b!r}" for a, b in self._pairs.items() if a != b]:
            notes.append(f"Compared the scenarios' {', '.join(renamed)}.")
        if untested := [name for name in self._layout.assets if name not in self._pairs]:
            notes.append(f"Not tested: {listing(untested)}.")
        if len(self._pairs) > 1:
            notes.append(
                f"Each of the {len(self._pairs)} assets is tested alone, at "
                f"{100 * self._asset_significance:.3g}%. How they move together is not tested."
            )
        if self._window == self._step:
            notes.append("A window is a single step, so the shape of the paths is not tested.")
        if (count := self._observed.moments[0].count) < _FEW_WINDOWS:
            notes.append(f"With only {count} windows of history, only large faults can be seen.")
        return notes


def _cautions(tests: tuple[AssetTest, ...]) -> list[str]:
    """An erratic history lowers the unbiased statistic, which must not pass for a good fit."""
    wide = [
        f"{test.asset!r} ({test.dispersion:.3g} times)"
        for test in tests
        if not test.rejected and (test.dispersion or 0) > _WIDE_DISPERSION
    ]
    if not wide:
        return []
    return [
        f"Signatures have much more variance in the history than in the scenarios for "
        f"{', '.join(wide)}. The test compares averages and cannot see this, so a high p-value is "
        "no sign of a good fit. The scenarios may lack fat tails or volatility clustering."
    ]
