"""The two ways in which kernels are compiled, and the bit tricks that they share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import types
from numba.extending import intrinsic

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile a loop that Python calls. It releases the GIL, and is cached if a disk allows it."""
    try:
        return numba.njit(nogil=True, cache=True, error_model="numpy")(function)
    except RuntimeError:  # Neither the install folder nor the user's cache folder is writable.
        return numba.njit(nogil=True, error_model="numpy")(function)


def inlined(function: _Function) -> _Function:
    """Compile a helper that only kernels call."""
    return numba.njit(
        forceinline=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True
    )(function)


@intrinsic
def popcount(_: Any, value: Any) -> Any:
    """The number of set bits of a 64-bit integer."""
    return types.int64(value), lambda context, builder, signature, args: builder.ctpop(args[0])


@inlined
def overlap(a: np.ndarray, b: np.ndarray, i: int, j: int) -> int:
    """The ones that row i of ``a`` shares with row j of ``b``."""
    total = 0
    for word in range(a.shape[1]):
        total += popcount(a[i, word] & b[j, word])
    return total
