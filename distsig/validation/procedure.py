"""A validation from its options to its result, whatever the method."""

import math
from dataclasses import replace
from typing import Any

from distsig.cube.execute import one_blas_thread
from distsig.cube.grid import format_span
from distsig.cube.reduce import Analysis, Together
from distsig.cube.schema import Layout
from distsig.cube.shared_seed import shared_seed_cautions
from distsig.errors import InputError
from distsig.io.remarks import Remarks
from distsig.signatures.transforms import find_transform
from distsig.stats.moments import Moments
from distsig.validation import battery, explain, gram_test, mmd, truncated
from distsig.validation.combine import Part, judge
from distsig.validation.comparison import Comparison
from distsig.validation.levers import FeatureMap, can_represent
from distsig.validation.mismatch import mismatch_cautions
from distsig.validation.options import Options
from distsig.validation.pool import Design, Pool
from distsig.validation.result import AssetTest, ValidationResult
from distsig.validation.truncated import Group, WindowMoments

Tests = tuple[AssetTest, ...]
JOINT = "all assets"
_VOTE_WINDOWS = 5000
_WIDE_DISPERSION = 3.0
_FEW_BEYOND = 5  # pseudo-histories beyond the threshold
_FLATTERY = (
    "Scenarios that are not rejected are not thereby right, and a model fitted to this same "
    "history is flattered by it."
)


class Validation:
    """A test that has checked its inputs and read the history, but not yet the scenarios."""

    def __init__(
        self, layout: Layout, history: Any, options: Options, remarks: Remarks | None = None
    ) -> None:
        self._options = options = options.settled()
        self._comparison = comparison = Comparison.of(layout, history, options)
        cautions, notes = remarks or Remarks([], [])
        self._doubts = list(dict.fromkeys([*cautions, *comparison.observed.cautions]))
        self._notes = [*notes, *comparison.notes()]
        every = tuple(range(len(comparison.assets)))
        groups = [every] if options.joint else [(i,) for i in every]
        self._kinds = {group: tuple(comparison.cutting.kinds[i] for i in group) for group in groups}
        self._maps: dict[Group, FeatureMap] = {}
        windows, width = options.sample, battery.WIDTH * len(every)
        if options.method == "signature":
            find_transform(options.transform)
            if not can_represent(str(options.representation), comparison.cutting.steps):
                raise InputError(
                    f"Windows of {comparison.cutting.steps} step(s) are too coarse for the "
                    f"representation {options.representation!r}. Both sides need a shorter step."
                )
            if options.depth is not None:
                self._maps = {group: FeatureMap(options, k) for group, k in self._kinds.items()}
                width = max(len(each.levels) for each in self._maps.values())
            if options.kernel != "truncated":
                windows = windows or gram_test.GRAM_WINDOWS
        elif options.method == "vote":
            windows = windows or _VOTE_WINDOWS
        self._design = Design.of(
            comparison, options.significance, options.seed, windows=windows, width=width
        )

    def _names(self, group: Group) -> tuple[str, str | None]:
        asset = self._comparison.assets[group[0]]
        return (JOINT, None) if len(group) > 1 else (asset, self._comparison.pairs[asset])

    def analysis(self, *, explained: bool = True) -> Analysis[ValidationResult]:
        """One pass over the scenarios, or two if a Gram matrix has to be sampled."""
        options, design, comparison = self._options, self._design, self._comparison
        self._doubts += yield from shared_seed_cautions(
            comparison.layout, comparison.cutting.positions, [*comparison.pairs.values()]
        )
        if options.null == "spectral":
            moments = WindowMoments(comparison.cutting, self._maps)
            gathered, simulated = yield Together(design.gather, moments)
            pool, tests = Pool(design, gathered), self._spectral(simulated)
            return self._result(pool, tests, simulated[0].count, explained)
        pool = Pool(design, (yield design.gather))
        if options.kernel in (None, "truncated"):
            with one_blas_thread:
                tests = self._resampled(pool)
        else:
            tests = yield from self._by_gram_matrix(pool)
        return self._result(pool, tests, pool.n, explained)

    def _resampled(self, pool: Pool) -> Tests:
        options, significance = self._options, self._options.significance
        if options.method == "battery":
            return judge(battery.run_battery(pool), significance)
        if options.method == "vote":
            votes = {group: truncated.vote(pool, options, group) for group in self._kinds}
            return tuple(
                truncated.count_votes(*self._names(group), p_values, significance, len(votes))
                for group, p_values in votes.items()
            )
        parts = []
        for group, feature_map in self._maps.items():
            features = truncated.rescaled(feature_map(pool.windows(*group)), feature_map)[0]
            values = truncated.resampled_mmd(pool, features)
            sides = Moments.of(features[: pool.m]), Moments.of(features[pool.m :])
            parts.append(Part(*self._names(group), values, dispersion=mmd.dispersion_ratio(*sides)))
        return judge(parts, significance)

    def _spectral(self, simulated: list[Moments]) -> Tests:
        history, tests = self._comparison.observed.windows, []
        for (group, feature_map), moments in zip(self._maps.items(), simulated, strict=True):
            sides = Moments.of(feature_map(history[:, :, group])), moments
            names = self._names(group)
            tests.append(truncated.spectral_test(*names, feature_map, *sides, len(simulated)))
        return tuple(tests)

    def _by_gram_matrix(self, pool: Pool) -> Analysis[Tests]:
        comparison, witnesses, parts = self._comparison, {}, []
        for group, kinds in self._kinds.items():
            windows = pool.windows(*group)
            embedding = gram_test.Embedding.fitted(self._options, kinds, windows)
            values = gram_test.resampled_mmd(pool, embedding, windows)
            parts.append(Part(*self._names(group), values))
            witnesses[group] = gram_test.Witness.of(pool, embedding, windows)
        tests = judge(parts, self._options.significance)
        available = comparison.layout.paths * comparison.windows_a_path
        if pool.n == available:
            return tests
        sums = yield gram_test.WitnessSums(comparison.cutting, witnesses)
        estimates = [
            test.statistic + 2 * (f(pool.windows(*group)[pool.m :]).mean() - total / available)
            for test, (group, f), total in zip(tests, witnesses.items(), sums, strict=True)
        ]
        self._notes.append(
            f"The Gram matrix and the p-value rest on {pool.n:,} of {available:,} scenario windows "
            "(the option 'sample'). With all history × scenario terms, and that subsample for the "
            f"rest, MMD² is estimated at {', '.join(f'{each:.3g}' for each in estimates)}."
        )
        return tuple(replace(t, estimate=float(e)) for t, e in zip(tests, estimates, strict=True))

    def _result(self, pool: Pool, tests: Tests, windows: int, explained: bool) -> ValidationResult:
        options, comparison = self._options, self._comparison
        draws = len(tests[0].null) if tests[0].null is not None else pool.members.shape[0] - 1
        notes = self._design.notes()
        if options.null == "spectral":
            notes = ["The spectral null treats all windows as independent."]
        doubts = [*(mismatch_cautions(pool) if explained else ()), *self._doubts]
        result = ValidationResult(
            p_value=min(test.adjusted_p_value for test in tests),
            rejected=any(test.rejected for test in tests),
            significance=options.significance,
            tests=tests,
            history_windows=pool.m,
            scenario_windows=windows,
            history_span=comparison.observed.span,
            settings={
                "method": options.method,
                "window": format_span(comparison.window),
                "step": format_span(comparison.step),
                "null": "resampling",
                **options.levers(),
                "seed": options.seed,
                "null_draws": draws,
            },
            cautions=(*doubts, *self._cautions(pool, tests, draws)),
            _about_inputs=len(doubts),
            notes=(*self._notes, *notes),
        )
        if not explained:
            return result
        found = explain.properties(pool)
        unseen = explain.blind_spots(pool, found)
        if options.method != "battery" and len(self._kinds) > 1:
            unseen.append("The assets are tested one by one, so how they move together is not.")
        return replace(
            result,
            reasons=tuple(explain.reasons(tests, found)),
            properties=tuple(found),
            unusual_windows=tuple(explain.unusual_windows(pool)),
            blind_spots=(*unseen, _FLATTERY),
        )

    def _cautions(self, pool: Pool, tests: Tests, draws: int) -> list[str]:
        cautions, level = list[str](), self._options.significance
        if self._design.run == 1 and self._options.null != "spectral":
            # A tiny pool has fewer different splits than there are draws.
            draws = min(draws, math.comb(pool.m + pool.n, min(pool.m, pool.n, 20)) - 1)
        shares = len(tests) if self._options.method == "vote" else 1
        unreachable = shares / (draws + 1) > level
        if unreachable and not any(test.rejected for test in tests):
            cautions.append(
                f"With only {draws:,} pseudo-histories no p-value can reach the level, so nothing "
                "could have been rejected. Use more paths, or a larger 'sample'."
            )
        elif (draws + 1) * level < _FEW_BEYOND:
            cautions.append(
                f"With only {draws:,} pseudo-histories no p-value is below {1 / (draws + 1):.2g}, "
                "so faults can pass that more paths would show."
            )
        elif self._options.method != "vote":
            p_value = min(test.adjusted_p_value for test in tests)
            if abs(p_value - level) < 2 * math.sqrt(level * (1 - level) / draws):
                cautions.append(
                    "The p-value is within its own sampling error of the level, so another seed "
                    "could change the verdict."
                )
        # An erratic history lowers the unbiased statistic, which must not pass for a good fit.
        wide = [
            f"{test.asset!r} ({test.dispersion:.3g} times)"
            for test in tests
            if not test.rejected and (test.dispersion or 0) > _WIDE_DISPERSION
        ]
        if wide:
            cautions.append(
                "Signatures have much more variance in the history than in the scenarios for "
                f"{', '.join(wide)}. This test compares averages and cannot see that, so a high "
                "p-value is no sign of a good fit."
            )
        return cautions
