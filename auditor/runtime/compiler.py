"""Compiled kernels: single-threaded, free of the interpreter lock, and cached on disk.

Threads come from `runtime.threads`, which runs kernels on slices of the work. That compiles faster than
numba's parallel loops, and leaves room for progress and Ctrl-C between slices.

The cache, the notice of compiling and the options of a routine rest on numba's internals, which any release may move.
None of them changes a result, so each is tried, and done without if it fails.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

import numba
import numpy as np

from auditor.runtime.cache_folders import cache_folder, cache_home

_OPTIONS = {"nogil": True, "error_model": "numpy"}
_ROUTINE_OPTIONS = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}


@cache
def _cache_class() -> Any:
    """Numba's cache of one function, made quicker to load and unable to stop the work. None if numba has moved it."""
    try:
        from numba.core.caching import FunctionCache
        from numba.core.runtime import rtsys

        start_allocator = rtsys.initialize
        load = FunctionCache._load_overload
    except (ImportError, AttributeError):
        return None

    class Cache(FunctionCache):
        def load_overload(self, *arguments: Any) -> Any:
            try:
                # Numba's own method first imports its whole compiler. Finished code needs only the allocator.
                signature, context = arguments
                start_allocator(context)
                return load(self, signature, context)
            except Exception:  # a damaged pickle fails in many ways
                with suppress(Exception):
                    self.flush()
                return None

        def save_overload(self, *arguments: Any) -> None:
            with suppress(Exception):
                super().save_overload(*arguments)

    return Cache


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` at its first call, or load it from the cache. Under NUMBA_DISABLE_JIT=1 it stays Python."""
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # compiled code overflows and divides by zero in silence too
    compiled = numba.njit(function, **_OPTIONS)
    if can_cache() and (folder := cache_folder(function.__module__)):
        usual = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            with suppress(Exception):  # there is nowhere to write after all, or numba makes its caches otherwise
                compiled._cache = _cache_class()(function)
        finally:
            numba.config.CACHE_DIR = usual
    return compiled


def can_cache() -> bool:
    """Whether this release of numba lets kernels be kept between runs."""
    return _cache_class() is not None


def keeps_kernels() -> bool:
    """Whether kernels are kept between runs, which also takes a folder that can be written."""
    return can_cache() and cache_home() is not None


@cache
def _routine_options() -> dict[str, bool]:
    """The options of a routine that this numba knows. An unknown one would fail only later, when compiling."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in _ROUTINE_OPTIONS.items() if hasattr(CPUTargetOptions, name)}


def routine(function: Callable[..., Any]) -> Any:
    """Compile `function` as a part of kernels. It cannot allocate, which spares it counting references to arrays."""
    return numba.njit(function, **_routine_options(), **_OPTIONS)


@contextmanager
def announcing(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if a kernel has to be compiled inside the block."""
    with ExitStack() as stack:
        with suppress(Exception):
            stack.enter_context(_listening(announce))
        yield


def _listening(announce: Callable[[], None]) -> Any:
    """A context in which numba's first compilation calls `announce`."""
    from numba.core import event

    class Listener(event.Listener):
        announced = False

        def on_start(self, _: object) -> None:
            if not self.announced:
                self.announced = True
                announce()

        def on_end(self, _: object) -> None:
            """Do nothing: numba requires the method, but only the start is announced."""

    return event.install_listener("numba:compile", Listener())
