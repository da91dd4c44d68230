"""The options of a validation, checked and with their defaults filled in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from distsig.core.checks import one_of, positive_number, probability, switch, whole_number
from distsig.errors import InputError, listing, suggest
from distsig.signatures.path_kernels import KERNELS

Pairing = Mapping[str, str] | Sequence[str]
METHODS = ("battery", "signature", "vote")
REPRESENTATIONS = ("log-path", "path", "log-returns", "realised-volatility")
RESCALINGS = ("none", "max", "std")
NULLS = ("resampling", "spectral")
LEAST_SIGNIFICANCE = 1e-4

_LEVERS: dict[str, Any] = {
    "representation": "log-path",
    "transform": "lead-lag",
    "depth": 4,
    "log_signature": False,
    "drop_level_one": False,
    "rescale": "none",
    "normalise": False,
    "joint": False,
    "kernel": "truncated",
    "bandwidth": None,
    "null": "resampling",
    "engine": "numba",
}
_VOTE_LEVERS = ("drop_level_one", "joint", "engine")
_TRUNCATION_LEVERS = ("depth", "log_signature", "drop_level_one", "normalise", "engine")
_SWITCHES = ("log_signature", "drop_level_one", "normalise", "joint")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `validate`. A lever that is None has not been touched."""

    seed: int = 0
    significance: float = 0.01
    assets: Pairing | None = None
    window: str | None = None
    step: str | None = None
    method: str | None = None
    sample: int | None = None
    representation: str | None = None
    transform: str | None = None
    depth: int | None = None
    log_signature: bool | None = None
    drop_level_one: bool | None = None
    rescale: str | None = None
    normalise: bool | None = None
    joint: bool | None = None
    kernel: str | None = None
    bandwidth: float | None = None
    null: str | None = None
    engine: str | None = None

    @classmethod
    def of(cls, **keywords: Any) -> Self:
        """Options from keywords, with a suggestion for one that is misspelt."""
        known = [field.name for field in fields(cls)]
        for name in keywords.keys() - known:
            raise InputError(f"Unknown option {name!r}. {suggest(name, known)}")
        return cls(**keywords)

    def settled(self) -> Self:
        """Checked, with a method, and with a value for each lever that the method has."""
        significance = probability("significance", self.significance)
        if significance > 0.5:
            raise InputError(
                f"A significance of {significance:g} rejects correct scenarios most of the time. "
                f"For {100 * significance:g}% confidence write {1 - significance:g}."
            )
        if significance < LEAST_SIGNIFICANCE:
            raise InputError(f"A significance of {significance:g} is too small to resolve.")
        touched = [name for name in _LEVERS if getattr(self, name) is not None]
        # Every method resamples, so to say so changes nothing.
        pulled = [name for name in touched if (name, self.null) != ("null", "resampling")]
        method = one_of("method", self.method or ("signature" if pulled else "battery"), METHODS)
        levers = {"battery": (), "vote": _VOTE_LEVERS, "signature": tuple(_LEVERS)}[method]
        defaults = dict(_LEVERS)
        if self.kernel in KERNELS:
            defaults["rescale"] = "std"
            if self.kernel != "rbf":
                levers = tuple(name for name in levers if name not in _TRUNCATION_LEVERS)
        if self.kernel not in ("rbf", "pde-rbf"):
            levers = tuple(name for name in levers if name != "bandwidth")
        if idle := [name for name in pulled if name not in levers]:
            what = (
                f"method {method!r}"
                if method != "signature"
                else f"kernel {self.kernel or 'truncated'!r}"
            )
            raise InputError(f"The {what} has no use for {listing(idle)}. Leave that out.")
        switches: dict[str, Any] = {
            k: switch(k, getattr(self, k)) for k in _SWITCHES if k in touched
        }
        settled = replace(
            self,
            seed=whole_number("seed", self.seed, minimum=0),
            significance=significance,
            method=method,
            sample=None if self.sample is None else whole_number("sample", self.sample, minimum=50),
            **{name: defaults[name] for name in levers if name not in touched} | switches,
        )
        if method == "signature":
            settled._check_levers()
        return settled

    def _check_levers(self) -> None:
        one_of("representation", self.representation, REPRESENTATIONS)
        one_of("rescale", self.rescale, RESCALINGS)
        one_of("kernel", self.kernel, ("truncated", *KERNELS))
        if self.bandwidth is not None:
            positive_number("bandwidth", self.bandwidth)
        if one_of("null", self.null, NULLS) == "spectral" and self.kernel != "truncated":
            raise InputError("The spectral null is for the truncated kernel. Use 'resampling'.")

    def levers(self) -> dict[str, Any]:
        """Those that have a value."""
        return {name: value for name in _LEVERS if (value := getattr(self, name)) is not None}
