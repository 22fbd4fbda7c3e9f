"""Where compiled kernels are kept between runs.

Numba renews a kernel only when its own file changes, and would keep old routines and constants from other files. So
each module has a folder that is named for its source and for that of every module that it imports, however indirectly.
"""

import getpass
import hashlib
import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba
from platformdirs import user_cache_dir

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from (auditor\.[\w.]+) import (\([^)]*|.*)", re.MULTILINE)
_ABANDONED = 30 * 86_400  # seconds without use, after which an installation is taken to be gone


def _possible_homes() -> Iterator[Path]:
    """The folders that may hold the cache, best first: numba's setting, the user's cache, a temporary folder."""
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
def cache_home() -> Path | None:
    """The folder that holds the cache: the first of the possible ones that can be written, or else None."""
    for home in _possible_homes():
        with suppress(OSError):
            home.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=home).close()
            return home
    return None


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:12]


@cache
def _source(module: str) -> bytes:
    """A module's source. It is empty if there is no such module, as for a function's name in an import."""
    path = _PACKAGE.parent.joinpath(*module.split("."))
    for file in path.with_suffix(".py"), path / "__init__.py":
        with suppress(OSError):
            return file.read_bytes()
    return b""


@cache
def _imports(module: str) -> list[str]:
    """The package's modules that `module` imports at its top level. Names of functions may be among them."""
    found = []
    for parent, names in _IMPORT.findall(_source(module)):
        found.append(parent.decode())
        if _PACKAGE.parent.joinpath(*found[-1].split(".")).is_dir():  # the names may then be modules
            found += [f"{parent.decode()}.{name}" for name in re.findall(r"\w+", names.decode())]
    return found


def _dependencies(module: str) -> list[str]:
    """The module, and all of the package's that it imports."""
    found = {module}
    waiting = [module]
    while waiting:
        new = set(_imports(waiting.pop())) - found
        found |= new
        waiting += new
    return sorted(found)


@cache
def _installation_folder(home: Path) -> Path:
    """This installation's part of the cache. The parts of those that have long been unused are removed."""
    folder = home / f"kernels-{_digest(os.fsencode(_PACKAGE))}"
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
        os.utime(folder)
        for other in home.glob(f"kernels-{'[0-9a-f]' * 12}"):
            if time.time() - other.stat().st_mtime > _ABANDONED:
                shutil.rmtree(other, ignore_errors=True)
    return folder


@cache
def cache_folder(module: str) -> Path | None:
    """The folder for a module's kernels as its source is now. Its folders for earlier sources are removed."""
    if (home := cache_home()) is None:
        return None
    folder = _installation_folder(home) / f"{module}-{_digest(*map(_source, _dependencies(module)))}"
    with suppress(OSError):
        if not folder.exists():
            for outdated in folder.parent.glob(f"{module}-*"):
                shutil.rmtree(outdated, ignore_errors=True)
    return folder
