"""The names of the ways to estimate risk from a history, and what each needs."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from distsig.core.checks import one_of, several
from distsig.errors import InputError, suggest
from distsig.risk.estimators import FITS
from distsig.risk.ppm.gibbs import MODELS
from distsig.risk.ppm.sampler import Sampler

METHODS = (*FITS, *MODELS)
_OTHER_OPTIONS = ("methods", "levels", "window", "weights", "seed")


def chosen_methods(methods: str | Sequence[str]) -> list[str]:
    """Distinct names, from one, several or ``"all"``."""
    names = several(methods, "method")
    if names == ["all"]:
        return list(METHODS)
    return list(dict.fromkeys(one_of("method", name, METHODS) for name in names))


def sampler_from(options: Mapping[str, Any], methods: Sequence[str], **usual: Any) -> Sampler:
    """The sampler for the partition models, from a caller's remaining keywords."""
    known = [each.name for each in fields(Sampler)]
    for name in options.keys() - known:
        raise InputError(
            f"Unknown option {name!r}. {suggest(name, [*known, *_OTHER_OPTIONS])} Options for "
            "reading a file go to read_history."
        )
    if options and not set(methods) & set(MODELS):
        raise InputError(f"{next(iter(options))!r} is for the methods {' and '.join(MODELS)}.")
    return Sampler(**{**usual, **options})


def fewest_returns(method: str) -> int:
    """Below this a method's estimate means nothing."""
    return 100 if method == "fhs" else 20
