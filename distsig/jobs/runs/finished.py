"""The steps that a run has finished, kept so that a rerun skips them."""

import hashlib
import json
import logging
import re
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any

from distsig.core.build import numerical_code, processor
from distsig.core.files import is_draft
from distsig.core.places import Place
from distsig.cube.reduce import Analysis
from distsig.errors import DistsigWarning
from distsig.jobs.runs.codec import decode, encode

log = logging.getLogger(__name__)

STEPS = ".steps"
_KEY = re.compile(r"[0-9a-f]{32}")


def step_key(*basis: Any) -> str:
    """A digest of all that a step's result depends on, the code and the processor included."""
    whole = [numerical_code(), processor(), encode(basis)]
    return hashlib.sha256(json.dumps(whole).encode()).hexdigest()[:32]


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
        self._measured: dict[str, str] = {}

    def __contains__(self, key: str) -> bool:
        return key in self._kept

    def tie(self, keys: Collection[str], store_digest: str) -> None:
        """Say which store some steps measure. A result that was measured on another is dropped."""
        for key in keys:
            self._measured[key] = store_digest
            if key in self and self._kept[key][2] != store_digest:
                del self._kept[key]

    def _load(self, key: str) -> tuple[Any, list[str], str | None] | None:
        try:
            digest, _, body = (self._folder / key).read().partition(b"\n")
            if digest.decode() == hashlib.sha256(key.encode() + body).hexdigest():
                result, said, measured = decode(json.loads(body))
                return result, said, measured
        except (FileNotFoundError, ValueError, LookupError, TypeError, AttributeError):
            pass
        name = (self._folder / key).shown
        log.warning("The kept result %s is damaged, so its step is run again.", name)
        return None

    def _keep(self, key: str, result: Any, said: list[str]) -> None:
        body = json.dumps(encode((result, said, self._measured.get(key)))).encode()
        digest = hashlib.sha256(key.encode() + body).hexdigest()
        (self._folder / key).write(digest.encode() + b"\n" + body)

    def _recall(self, key: str) -> Any:
        result, said, _ = self._kept[key]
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
            if _KEY.fullmatch(name) or is_draft(name):
                (self._folder / name).remove()
