"""How every kernel is compiled."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.extending import is_jitted

_SHARED_SOURCES = ("jit.py", "lanes.py", "elementary.py", "philox.py", "fft.py", "transpose.py")


@cache
def _shared_digest(*others: str) -> str:
    folder = Path(__file__).parent
    sources = b"".join((folder / name).read_bytes() for name in (*_SHARED_SOURCES, *others))
    return hashlib.sha256(sources).hexdigest()[:8]


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a serial kernel that releases the GIL, cached on disk where that is possible.

    Fast-math stays off, so the four operations and square roots round alike on every processor.
    What a kernel takes from NumPy, BLAS or the C library may still differ in its last bits.
    """
    # Numba invalidates a cache only when the kernel's own file changes. The cache is filed under
    # the qualified name, so this ties it to the shared code that kernels inline as well.
    seen = [each.py_func for each in function.__globals__.values() if is_jitted(each)]
    files = {each.__code__.co_filename for each in seen} - {function.__code__.co_filename}
    function.__qualname__ += f"_{_shared_digest(*sorted(files))}"
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # a read-only install and no writable cache folder
        return numba.njit(**options)(function)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call, to be inlined into them."""
    return numba.njit(
        forceinline=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True
    )(function)
