"""The files and stores that a job reads, each with its digest."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from distsig.core.credentials import redact
from distsig.core.places import Place, place
from distsig.cube.store_format import content_digest
from distsig.cube.store_swap import readable
from distsig.errors import DistsigError
from distsig.io.examples import PREFIX, example_file
from distsig.io.scenarios import is_store
from distsig.jobs.config import Job
from distsig.jobs.studies import study_files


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

    def matches(self, recorded: str) -> bool:
        """Whether this is the input that a manifest records, even one of distsig 0.1.0."""
        if self.sha256 == recorded or not is_store(self.place):
            return self.sha256 == recorded
        return content_digest(readable(self.place), further_labels=False) == recorded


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


def stamp(location: str) -> str | None:
    """A text that changes whenever a file or a store is written to."""
    if location.startswith(PREFIX):
        return None
    found = place(location)
    with suppress(DistsigError):  # reading the input will say what is wrong with it
        if is_store(found):
            return content_digest(readable(found))
        return found.stamp()
    return None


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
