"""Numba, for the loops over every hour of many years."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the result on disk if any cache folder can be written.

    Numba builds the functions and constants that a kernel uses into it, but compiles it anew only
    when its own file changes. The cache goes by the kernel's name, so that name gets a digest of
    what its module took from other files. Import those by name, and not as a module.
    """
    function.__qualname__ += f"_{_digest_of_imports(function)}"
    options: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "forceinline": True}
    try:
        return cast(Function, njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, njit(**options)(function))


def _digest_of_imports(function: Callable[..., Any]) -> str:
    """Of the numbers in a function's module, and of the kernels that it has from elsewhere."""
    parts = []
    for name, value in function.__globals__.items():
        if isinstance(value, int | float):
            parts.append(f"{name} = {value!r}")
        elif is_jitted(value) and value.__module__ != function.__module__:
            # Its name holds the digest of its own imports.
            parts += [value.py_func.__qualname__, inspect.getsource(sys.modules[value.__module__])]
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:8]
