"""What is said about the series of a history, in one sentence for all that share a cause."""

from collections.abc import Iterable
from typing import NamedTuple

from distsig.errors import shortened

_NAMES = "\0"
_VERBS = {"is": "are", "has": "each have", "ends": "end"}


class SeriesRemark(NamedTuple):
    """A sentence about one series, and the way to say it of several.

    Make one with `about`, unless the sentence differs between series only in their names.
    """

    text: str
    shared: str
    detail: str

    def __str__(self) -> str:
        return self.text


def about(text: str, before: str, detail: str, after: str) -> SeriesRemark:
    """Return a remark that reads `text` alone, and among others lists its `detail` in between."""
    return SeriesRemark(text, f"{before}{_NAMES}{after}", detail)


def summarise(said: Iterable[tuple[str, str, str | SeriesRemark]]) -> list[str]:
    """Turn (source, series name, remark) into one sentence for each source and cause.

    >>> summarise([("h.csv", name, f"Took {name!r} for a level.") for name in "ab"])
    ["h.csv: Took 'a', 'b' for a level."]
    """
    causes: dict[tuple[str, str], dict[str, SeriesRemark]] = {}
    for source, name, remark in said:
        if isinstance(remark, str):
            remark = SeriesRemark(remark, remark.replace(repr(name), _NAMES), repr(name))
        causes.setdefault((source, remark.shared), {})[repr(name)] = remark
    sentences = []
    for (source, shared), remarks in causes.items():
        texts = {remark.text.replace(name, _NAMES) for name, remark in remarks.items()}
        if len(texts) > 1:
            text = shared.replace(_NAMES, shortened([each.detail for each in remarks.values()]))
        else:
            text = texts.pop()
            for one, several in _VERBS.items() if len(remarks) > 1 else ():
                text = text.replace(f"{_NAMES} {one} ", f"{_NAMES} {several} ")
            text = text.replace(_NAMES, shortened(list(remarks)))
        sentences.append(f"{source}: {text}")
    return sentences
