"""What a job reads: its history up to a date, and a digest of every file."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from distsig.core.credentials import redact
from distsig.core.files import PathLike, file_stamp
from distsig.core.places import Local, Place, place
from distsig.cube.schema import labelled_assets
from distsig.cube.store_format import content_digest
from distsig.cube.store_swap import readable
from distsig.errors import InputError
from distsig.io.calendar import known_on
from distsig.io.examples import PREFIX, example_file
from distsig.io.history import read_known_history
from distsig.io.scenarios import is_store
from distsig.jobs.config import HistorySection, Job, locate
from distsig.jobs.studies import study_files

_DAYS_AGO = {"today": 0, "yesterday": 1}


def parse_date(text: str) -> date:
    """A day as --as-of takes it."""
    if text in _DAYS_AGO:
        return date.today() - timedelta(_DAYS_AGO[text])
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"--as-of takes a day such as 2024-03-29, 'today' or 'yesterday', not {text!r}."
        ) from None


def job_history(
    section: HistorySection, config: PathLike, as_of: date | None, **how: bool
) -> xr.DataArray:
    """The history of a job, without anything that was not yet known on `as_of`.

    `how` says whether to keep its `bars`, or to set its variances `aside`.
    """
    sources = [
        locate(each, config) if isinstance(each, str) else job_history(each, config, as_of, **how)
        for each in section.source
    ]
    how = {"aside": section.variance is not None and not how.get("bars"), **how}
    return read_known_history(as_of, **{**dict(section), **how, "source": sources})


def last_news(table: pd.DataFrame, today: date, *, must_move: bool) -> date:
    """When a dated table last brought news. With `must_move`, a repeated row brings none."""
    dates = table.index
    if dates[-1].date() > today + timedelta(1):  # a day's grace, for time zones
        return date.fromisoformat(f"{dates[-1]:%Y-%m-%d}")
    moved = np.flatnonzero((table.diff() != 0).any(axis=1))
    return min(today, known_on(dates)[moved[-1] if must_move else -1].date())


def freshness(history: xr.DataArray, today: date) -> dict[str, date]:
    """The last news of each series. A level, such as a policy rate, may well stand still."""
    table = pd.DataFrame(history.values, history.indexes["date"])
    news = {
        asset: last_news(table[[i]], today, must_move=kind == "price")
        for i, (asset, kind) in enumerate(zip(*labelled_assets(history), strict=True))
    }
    # Joining cuts all series at the end of the shortest, which alone is to blame for that.
    ends = dict(zip(news, map(date.fromisoformat, history.attrs["ends"]), strict=True))
    if (shared := table.index[-1].date()) in ends.values():
        news |= {a: min(end, today) for a, end in ends.items() if news[a] == shared < end}
    return news


def last_moves(history: xr.DataArray) -> dict[str, float]:
    """The last return of each price."""
    before, after = history.values[-2:]
    assets = enumerate(zip(*labelled_assets(history), strict=True))
    return {name: float(after[i] / before[i] - 1) for i, (name, kind) in assets if kind == "price"}


@dataclass(frozen=True)
class Input:
    """A file or store that a job reads, as the job names it."""

    name: str
    place: Place
    sha256: str

    @classmethod
    def of(cls, name: str, location: str) -> "Input":
        """Take the digest of what is there now."""
        found = _place_of(location)
        if is_store(found):
            return cls(name, found, content_digest(readable(found)))
        return cls(name, found, _digest(Path(str(found))))


def digests(names: Iterable[str]) -> dict[str, str]:
    """Of a command's files, stores and examples, by names that hold no credential."""
    return {redact(name): Input.of(name, name).sha256 for name in names}


def input_names(job: Job) -> list[str]:
    """Every file, store and example that a job reads."""
    names = [*(job.history.names() if job.history else ()), *study_files(job)]
    names += job.files_of_models()
    if job.criteria is not None and not job.criteria.startswith(PREFIX):
        names.append(job.criteria)
    return list(dict.fromkeys(names))


def stamp(location: str) -> object:
    """Changes whenever a local file is written to."""
    found = None if location.startswith(PREFIX) else place(location)
    return file_stamp(found.path) if isinstance(found, Local) else None


def _place_of(location: str) -> Place:
    example = location.startswith(PREFIX)
    return place(example_file(location.removeprefix(PREFIX)) if example else location)


def _digest(path: Path) -> str:
    """The SHA-256 of a file, or of the names and digests in a folder."""
    if path.is_dir():
        listed = [(entry.name, _digest(entry)) for entry in sorted(path.iterdir())]
        return hashlib.sha256(repr(listed).encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
