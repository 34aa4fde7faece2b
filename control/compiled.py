"""Numba, for the loops over every hour of many years or sample paths."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "forceinline": True}
_LAWS: dict[int, bool] = {}
"""By the function's `id`: whether Numba has been told of it."""


def law(function: Function) -> Function:
    """Mark plain Python that kernels may call too. So the plant's equations are written once.

    It does not import Numba. Kernels assume finite numbers, so give a law no infinite limit.
    """
    _LAWS[id(function)] = False
    return function


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the result on disk if any cache folder can be written.

    Numba builds the functions and constants that a kernel uses into it, but compiles it anew only
    when its own file changes. The cache goes by the kernel's name, so that name gets a digest of
    what its module took from other files. Import those by name, and not as a module.
    """
    from numba import njit

    function.__qualname__ += f"_{_digest_of_imports(function)}"
    try:
        return cast(Function, njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, njit(**_OPTIONS)(function))


def _digest_of_imports(function: Callable[..., Any]) -> str:
    """Of the numbers in a function's module, and of the code that it has from elsewhere.

    The laws that it meets are made known to Numba on the way.
    """
    from numba.extending import is_jitted, register_jitable

    parts = []
    for name, value in function.__globals__.items():
        if isinstance(value, int | float):
            parts.append(f"{name} = {value!r}")
        elif id(value) in _LAWS and not _LAWS[id(value)]:
            _LAWS[id(value)] = True
            # A law allocates nothing, so it need not count references to the arrays that it reads.
            register_jitable(**_OPTIONS, _nrt=False)(value)
        if (is_jitted(value) or id(value) in _LAWS) and value.__module__ != function.__module__:
            source = inspect.getsource(sys.modules[value.__module__])
            parts += [source, _digest_of_imports(getattr(value, "py_func", value))]
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:8]
