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
from platformdirs import user_cache_dir

# Numba renews a cached kernel only when its own file changes. These files are compiled into other
# files' kernels, so their content names the cache.
_INLINED = ("runtime/lanes.py", "model/correlation.py", "space/tree.py")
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
def _cache_folder() -> str | None:
    package = Path(__file__).parents[1]
    digest = hashlib.sha256(b"".join((package / name).read_bytes() for name in _INLINED)).hexdigest()
    for home in _homes():
        folder = home / f"kernels-{digest[:12]}"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return str(folder)
    return None


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` at its first call, or load it from the cache."""
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _cache_folder() or ""
    try:
        return numba.njit(function, cache=_cache_folder() is not None, **_OPTIONS)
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
