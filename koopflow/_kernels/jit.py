"""How kernels are compiled and cached."""

import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core.caching import FunctionCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Kernels never allocate, so numba's reference counting is switched off.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def inline(function: _Function) -> _Function:
    """A small helper, merged into each kernel that calls it."""
    return cast(_Function, njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def stage(function: _Function) -> _Function:
    """A step of one kernel, merged into it before compiling.

    numba compiles every function together with all that it calls, so a `routine` high in the
    call tree would cost seconds on the first run.
    """
    return cast(_Function, njit(inline="always", **_OPTIONS)(function))


def routine(function: _Function) -> _Function:
    """A larger helper, which only kernels can call."""
    return cast(_Function, njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def kernel(function: _Function) -> _Function:
    """An entry point from Python: it releases the GIL, and its machine code is kept on disk."""
    dispatcher = njit(nogil=True, **_OPTIONS)(function)
    try:
        dispatcher._cache = _ForgivingCache(function)
    except RuntimeError:
        _announce()  # No folder is writable, so every process compiles for itself.
    return cast(_Function, dispatcher)


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """numba's cache, except that a fault in it means only that the kernel is compiled again."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            loaded = super().load_overload(signature, context)
        except Exception:
            loaded = None
            with suppress(OSError):
                self.flush()
        if loaded is None:
            _announce()
        return loaded

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        # numba watches only the kernel's own file, not those of the helpers compiled into it.
        return super()._index_key(signature, codegen), _sources(
            Path(self._py_func.__code__.co_filename).parent
        )


@cache
def _sources(folder: Path) -> str:
    paths = sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


@cache
def _announce() -> None:
    logging.getLogger("koopflow").warning(
        "koopflow: compiling kernels for this machine; it takes up to half a minute, once."
    )
