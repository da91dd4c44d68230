"""Which code is running. Two installations can share a version number and still differ."""

import hashlib
import platform
from functools import cache
from importlib.metadata import distributions, version
from pathlib import Path

from distsig._version import __version__

NUMERICAL = ("numpy", "scipy", "numba", "pandas", "arch", "scikit-learn")
_EXTRAS = ("torch", "xgboost", "xgboost-cpu")
"""The libraries whose versions can change a number."""


@cache
def build() -> str:
    """The version, and a digest of distsig's source that is the same on every system."""
    root, digest = Path(__file__).parents[1], hashlib.sha256()
    for name in sorted(file.relative_to(root).as_posix() for file in root.rglob("*.py")):
        digest.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__}+{digest.hexdigest()[:12]}"


def numerical_code() -> list[str]:
    """Names all the code that a number can depend on."""
    return [versions()[name] for name in ("build", *NUMERICAL)]


def extras() -> list[str]:
    """Names the optional packages that a forecast can depend on as well."""
    return [f"{name} {each.version}" for name in _EXTRAS for each in distributions(name=name)]


@cache
def versions() -> dict[str, str]:
    """Of distsig, Python and the main libraries."""
    libraries = (*NUMERICAL, "xarray", "zarr", "dask", "distributed")
    own = {"distsig": __version__, "build": build(), "python": platform.python_version()}
    return own | {name: version(name) for name in libraries}
