import os
import shutil
import subprocess
import sys

import pytest

from auditor.runtime import compiler
from tests.cases import ROOT

SCRIPT = """
import numpy as np
from auditor.runtime.compiler import announcing
from auditor.space.tree import build_tree
with announcing(lambda: print("compiling")):
    print(build_tree(np.array([[3.0, 0, 0], [1, 0, 0]]), 1).order)
"""


@pytest.mark.skipif(os.name != "posix", reason="it relies on the variables that place caches on POSIX")
def test_the_first_run_says_that_it_compiles_and_the_next_uses_the_cache_even_without_a_home(tmp_path):
    (blocked := tmp_path / "file").touch()
    places = {name: str(blocked / "below") for name in ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR")}
    environment = os.environ | places | {"TMPDIR": str(tmp_path)}
    outputs = [
        subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment, cwd=ROOT, text=True) for _ in range(2)
    ]
    assert outputs == ["compiling\n[1 0]\n", "[1 0]\n"]
    assert list(tmp_path.glob("auditor-*/kernels-*/*/*/*.nbc"))


def _run(cache, before=""):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return subprocess.check_output([sys.executable, "-c", before + SCRIPT], env=environment, cwd=ROOT, text=True)


@pytest.mark.skipif(os.name != "posix", reason="it limits the size of files")
def test_a_cache_that_cannot_be_written_or_is_damaged_only_costs_time(tmp_path):
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert _run(tmp_path, full_disk) == _run(tmp_path) == "compiling\n[1 0]\n"
    for kind in "nbi", "nbc":
        for file in tmp_path.rglob(f"*.{kind}"):
            file.write_bytes(b"")
        assert _run(tmp_path) == "compiling\n[1 0]\n"
    assert _run(tmp_path) == "[1 0]\n"


def test_kernels_are_renewed_by_a_change_to_what_they_import_and_by_no_other(tmp_path):
    shutil.copytree(ROOT / "auditor", tmp_path / "auditor", ignore=shutil.ignore_patterns("__pycache__"))
    here = f"import sys; sys.path.insert(0, {str(tmp_path)!r})"
    _run(tmp_path, here)
    # The tree imports the errors only through the values.
    for name, expected in ("cli/options.py", "[1 0]\n"), ("errors.py", "compiling\n[1 0]\n"):
        (tmp_path / "auditor" / name).write_text((ROOT / "auditor" / name).read_text() + "\n")
        assert _run(tmp_path, here) == expected
    assert len(list(tmp_path.glob("kernels-*/auditor.space.tree-*"))) == 1


def test_the_kernels_of_an_installation_that_is_no_longer_used_are_removed(tmp_path):
    for name in "kernels-0123456789ab", "kernels-ba9876543210", "kernels-of-my-own":
        (tmp_path / name).mkdir()
    for name in "kernels-0123456789ab", "kernels-of-my-own":
        os.utime(tmp_path / name, (0, 0))
    _run(tmp_path)
    assert not (tmp_path / "kernels-0123456789ab").exists()
    assert (tmp_path / "kernels-ba9876543210").exists() and (tmp_path / "kernels-of-my-own").exists()


# Numba first imports all of itself, so that only auditor misses a name. It refuses an option that is forgotten.
MOVED = """
import sys, numba
from numba.core import caching, cpu, runtime
numba.njit(lambda: 0)()

def forget(option):
    delattr(next(each for each in cpu.CPUTargetOptions.__mro__ if option in vars(each)), option)

{}
from auditor.runtime.compiler import announcing, kernel, routine
from auditor.runtime.lanes import root, spread, total

@routine
def roots(number):
    return total(root(spread(number)))

with announcing(lambda: print("compiling")):
    print(kernel(lambda number: roots(number))(4.0))
"""
MOVES = {
    "nothing": "",
    "the cache and the events": "sys.modules['numba.core.caching'] = None; numba.core.event = None",
    "the loader and an option": "del caching.Cache._load_overload; forget('_nrt')",
    "the allocator and two options": "del runtime.rtsys; forget('forceinline'); forget('no_cpython_wrapper')",
    "the cache's arguments": "caching.FunctionCache.__init__ = lambda self: None",
}


@pytest.mark.parametrize("moved", MOVES)
def test_kernels_still_run_if_numba_moves_its_internals(tmp_path, moved):
    (script := tmp_path / "moved.py").write_text(MOVED.format(MOVES[moved]))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(ROOT)}
    output = subprocess.check_output([sys.executable, script], env=environment, text=True)
    assert output == ("16.0\n" if "events" in moved else "compiling\n16.0\n")
    assert any(tmp_path.rglob("*.nbc")) == (moved == "nothing")


def test_this_numba_has_all_the_internals_that_make_kernels_quick():
    assert compiler.can_cache() and compiler._routine_options() == compiler._ROUTINE_OPTIONS
