"""Compiled kernels: single-threaded, free of the interpreter lock, and cached on disk.

Threads come from `runtime.threads`, which runs kernels on slices of the work. That compiles faster than
numba's parallel loops, and leaves room for progress and Ctrl-C between slices.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from auditor.runtime.cache_folders import cache_folder, cache_home

_OPTIONS = {"nogil": True, "error_model": "numpy"}


class _Cache(FunctionCache):
    """A cache only saves time, so nothing that goes wrong with one may stop the work."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # Numba's own method first imports its whole compiler. Finished code needs only the allocator.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # a damaged pickle fails in many ways
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` at its first call, or load it from the cache."""
    compiled, usual = numba.njit(function, **_OPTIONS), numba.config.CACHE_DIR
    if folder := cache_folder(function.__module__):
        numba.config.CACHE_DIR = str(folder)
        try:
            with suppress(RuntimeError):  # there is nowhere to write after all
                compiled._cache = _Cache(function)
        finally:
            numba.config.CACHE_DIR = usual
    return compiled


def keeps_kernels() -> bool:
    return cache_home() is not None


def routine(function: Callable[..., Any]) -> Any:
    """A part of a kernel. It cannot allocate, which spares it the counting of references to arrays."""
    return numba.njit(function, _nrt=False, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)


@contextmanager
def announcing(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if a kernel has to be compiled inside the block."""

    class Listener(event.Listener):
        said = False

        def on_start(self, _: object) -> None:
            if not self.said:
                self.said = True
                announce()

        def on_end(self, _: object) -> None:
            """Only the start is news."""

    with event.install_listener("numba:compile", Listener()):
        yield
