"""Compiled kernels: single-threaded, free of the interpreter lock, and cached on disk.

Threads come from `runtime.threads`, which runs kernels on slices of the work. That compiles faster than
numba's parallel loops, and leaves room for progress and Ctrl-C between slices.
"""

import getpass
import hashlib
import inspect
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from platformdirs import user_cache_dir

from auditor.runtime import lanes

_COMPILED = numba.core.dispatcher.Dispatcher, type(lanes.load)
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
def _fingerprint(name: str) -> str:
    """Of the constants and routines that a module imports, which are compiled into its kernels.

    Numba renews a cached kernel only when its own file changes, and would go on using their old versions.
    """
    digest = hashlib.sha256()
    for key, value in sorted(vars(sys.modules[name]).items()):
        if isinstance(value, int | float):
            digest.update(f"{key}={value}".encode())
        elif value is lanes or (isinstance(value, _COMPILED) and value.__module__ != name):
            source = lanes.__name__ if value is lanes else value.__module__
            digest.update(Path(inspect.getfile(sys.modules[source])).read_bytes() + _fingerprint(source).encode())
    return digest.hexdigest()[:12]


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` at its first call, or load it from the cache."""
    if (home := _cache_home()) is None:
        return numba.njit(function, **_OPTIONS)
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(home / f"kernels-{_fingerprint(function.__module__)}")
    try:
        return numba.njit(function, cache=True, **_OPTIONS)
    finally:
        numba.config.CACHE_DIR = usual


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
