import os
import subprocess
import sys

import pytest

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
    assert list(tmp_path.glob("auditor-*/kernels-*/*/*.nbc"))
