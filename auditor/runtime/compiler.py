"""Compiled kernels: single-threaded, free of the interpreter lock, and cached on disk.

Threads come from `runtime.threads`, which runs kernels on slices of the work. That compiles faster than
numba's parallel loops, and leaves room for progress and Ctrl-C between slices.
"""

import getpass
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from platformdirs import user_cache_dir

_OPTIONS = {"nogil": True, "error_model": "numpy"}


def _homes() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
    yield Path(user_cache_dir("auditor"))
    with suppress(OSError, KeyError):
        user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
        home = Path(tempfile.gettempdir(), f"auditor-{user}")
        home.mkdir(mode=0o700, exist_ok=True)
        # Cached kernels are code: never take them from a folder that somebody else made.
        if not hasattr(os, "getuid") or home.lstat().st_uid == user:
            yield home


@cache
def _cache_home() -> Path | None:
    for home in _homes():
        with suppress(OSError):
            home.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=home).close()
            return home
    return None


@cache
def _cache_folder() -> Path | None:
    """One for each state of the package's source.

    Numba renews a kernel only when its own file changes, and would keep old routines and constants from others.
    """
    digest = hashlib.sha256()
    for file in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(file.read_bytes())
    home = _cache_home()
    return home and home / f"kernels-{digest.hexdigest()[:12]}"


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
    if folder := _cache_folder():
        numba.config.CACHE_DIR = str(folder)
        try:
            with suppress(RuntimeError):  # there is nowhere to write after all
                compiled._cache = _Cache(function)
        finally:
            numba.config.CACHE_DIR = usual
    return compiled


def keeps_kernels() -> bool:
    return _cache_folder() is not None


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
