"""Which code is running, and on which type of processor.

Two installations can share a version number and still differ, and the same code can round
differently on two processors.
"""

import hashlib
import math
import platform
import re
import struct
from collections.abc import Iterable
from functools import cache
from importlib.metadata import distributions, version
from pathlib import Path

from distsig._version import __version__
from distsig.errors import listing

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


@cache
def processor() -> str:
    """Name the type of processor, as far as it decides the last bits of a result.

    NumPy, BLAS and the C library each choose routines to suit the processor. The name gives the
    architecture, the choices of the first two, and a digest of how the third rounds, as in
    ``x86_64-X86_V3-Haswell-5d41a0``.
    """
    import numpy as np
    from threadpoolctl import threadpool_info

    vectors = np.show_config("dicts").get("SIMD Extensions", {})
    widest = [*vectors.get("baseline", ()), *vectors.get("found", ())][-1:]
    # Which other packages have loaded a BLAS of their own by now must not change the name.
    loaded = [each for each in threadpool_info() if each["user_api"] == "blas"]
    bundled = str(Path(np.__file__).parent)
    own = [each for each in loaded if each["filepath"].startswith(bundled)]
    own = own or [each for each in loaded if "-packages" not in each["filepath"]]
    blas = sorted({each.get("architecture") or each["internal_api"] for each in own})
    points = [i / 997 for i in range(1, 8192)]
    values = [f(x) for x in points for f in (math.exp, math.log, math.sin, math.cos, math.erfc)]
    rounding = hashlib.sha256(struct.pack(f"<{len(values)}d", *values)).hexdigest()[:6]
    return "-".join(re.sub(r"\W", "", x) for x in (platform.machine(), *widest, *blas, rounding))


def mixed_processors(names: Iterable[str]) -> str:
    """The warning for work that several types of processor have shared."""
    return (
        f"The workers have different types of processor: {listing(sorted(names))}. The last digits "
        "of results may depend on which worker computes them. Use workers of one type for results "
        "that repeat exactly."
    )
