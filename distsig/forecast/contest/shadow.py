"""Path shadowing as an entry to the contest."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from distsig.core.arrays import Floats
from distsig.forecast.contest.doubts import squared_changes
from distsig.forecast.contest.schedule import Schedule
from distsig.forecast.contest.subject import Subject, trailing
from distsig.forecast.shadowing.api import Shadowing
from distsig.forecast.shadowing.outcomes import Volatility
from distsig.forecast.shadowing.uses import Describe, thin_dates
from distsig.io.track import Rows


def shadow_forecasts(
    shadowing: Shadowing, subject: Subject, schedule: Schedule, spans: Mapping[int, str], rows: Rows
) -> tuple[Floats, dict[str, Any], list[str]]:
    """Forecasts by horizon and row, the settings that gave them, and cautions."""
    track, steps = subject.track, tuple(spans)
    widths, outcome = shadowing._bandwidths(steps), Volatility(steps, float(track.step))
    found = np.array(shadowing._map(track, rows, outcome, widths, Describe()))
    means, sizes = found[:, :, 0].T, found[:, :, 1].T
    if subject.measure != "close":  # the library has only closes
        for values, ahead in zip(means, steps, strict=True):
            fitted = schedule.fitted(ahead, schedule.split + 1)
            by_closes = trailing(squared_changes(track), fitted + ahead, ahead)
            values *= subject.realised(fitted, ahead).mean() / by_closes.mean()

    def by_horizon(values: Floats) -> dict[str, float]:
        return dict(zip(spans.values(), values.tolist(), strict=True))

    settings = shadowing._described(max(steps), by_horizon(widths))
    settings["effective_size"] = by_horizon(np.median(sizes, axis=1))
    cautions = shadowing._cautions(track, int(rows[0]))
    return means, settings, cautions + thin_dates(track, rows, sizes.min(axis=0))
