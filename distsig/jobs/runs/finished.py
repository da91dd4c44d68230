"""The steps that a run has finished, kept so that a rerun skips them."""

import hashlib
import json
import logging
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any

from distsig.core.build import numerical_code
from distsig.core.places import Place
from distsig.cube.reduce import Analysis
from distsig.errors import DistsigWarning
from distsig.jobs.runs.codec import decode, encode

log = logging.getLogger(__name__)

STEPS = ".steps"


def step_key(*basis: Any) -> str:
    """A digest of all that a step's result depends on, the code included."""
    return hashlib.sha256(json.dumps([numerical_code(), encode(basis)]).encode()).hexdigest()[:32]


@contextmanager
def _noting(said: list[str]) -> Iterator[None]:
    """Collect distsig's warnings, which a skipped step repeats."""
    try:
        with warnings.catch_warnings(record=True, action="always", category=DistsigWarning) as seen:
            yield
    finally:
        for each in seen:
            said += [str(each.message)] * issubclass(each.category, DistsigWarning)
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


class FinishedSteps:
    """The results under some keys. A file that is damaged or foreign counts as absent."""

    def __init__(self, folder: Place, keys: Collection[str]) -> None:
        self._folder = folder / STEPS
        present = self._folder.entries()
        loaded = {key: self._load(key) for key in keys if key in present}
        self._kept = {key: value for key, value in loaded.items() if value is not None}

    def __contains__(self, key: str) -> bool:
        return key in self._kept

    def _load(self, key: str) -> tuple[Any, list[str]] | None:
        try:
            digest, _, body = (self._folder / key).read().partition(b"\n")
            if digest.decode() == hashlib.sha256(key.encode() + body).hexdigest():
                result, said = decode(json.loads(body))
                return result, said
        except (FileNotFoundError, ValueError, LookupError, TypeError, AttributeError):
            pass
        log.warning("The kept result %s is damaged, so its step is run again.", self._folder / key)
        return None

    def _keep(self, key: str, result: Any, said: list[str]) -> None:
        body = json.dumps(encode((result, said))).encode()
        digest = hashlib.sha256(key.encode() + body).hexdigest()
        (self._folder / key).write(digest.encode() + b"\n" + body)

    def _recall(self, key: str) -> Any:
        result, said = self._kept[key]
        for message in said:
            warnings.warn(message, DistsigWarning, stacklevel=2)
        return result

    def call(self, key: str, work: Callable[[], Any]) -> Any:
        """The kept result, or else that of `work`, which is kept."""
        if key in self:
            return self._recall(key)
        said: list[str] = []
        with _noting(said):
            result = work()
        self._keep(key, result, said)
        return result

    def analysis(self, key: str, work: Analysis[Any]) -> Analysis[Any]:
        """As `call`. The result is kept at once, while other analyses still need passes."""
        if key in self:
            return self._recall(key)
        said: list[str] = []
        summary = None
        while True:
            with _noting(said):
                try:
                    reduction = work.send(summary)
                except StopIteration as finished:
                    result = finished.value
                    break
            summary = yield reduction
        self._keep(key, result, said)
        return result

    def prune(self, keys: Collection[str]) -> None:
        """Delete the results of all other steps."""
        for name in self._folder.entries().keys() - set(keys):
            (self._folder / name).remove()
