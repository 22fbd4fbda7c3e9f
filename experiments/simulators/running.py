"""Running another program on a study, in a process of its own and on one thread.

AUDITOR_RSCRIPT names R's Rscript, if it is not on the PATH. AUDITOR_GSTATSIM_PYTHON names a Python with GStatSim and
NumPy 2.3.5. If AUDITOR_RUNS names a folder, the realisations are kept there for the next time.
"""

import hashlib
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import auditor

_HERE = Path(__file__).parent
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"], "1")


class Run(NamedTuple):
    """`seconds` of processor time for all the `fields`. `covariance` is their law's, where it can be solved for."""

    fields: np.ndarray
    seconds: float
    version: str
    covariance: np.ndarray | None = None


def _job(study: auditor.Study) -> dict[str, object]:
    (structure,) = study.model.structures
    data = study.data
    return {
        "shape": study.targets.shape,
        "type": structure.type,
        "sill": structure.sill[0][0],
        "range": (structure.range * 2)[:2],
        "azimuth": (*structure.angles, 0.0)[0],
        "nugget": study.model.nugget_sill[0, 0],
        "data": [] if data is None else np.hstack([data.coordinates, data.values]).ravel().tolist(),
        "known_mean": study.simulation.kriging == "simple",
    }


def _in_r(value: object) -> str:
    if isinstance(value, dict):
        return f"list({', '.join(f'{key} = {_in_r(item)}' for key, item in value.items())})"
    if isinstance(value, list | tuple):
        return f"c({', '.join(map(_in_r, value))})"
    return str(value).upper() if isinstance(value, bool) else json.dumps(value)


def run(program: str, study: auditor.Study, arguments: dict[str, object], count: int, seed: int = 1) -> Run:
    """`arguments` are in the program's own names."""
    job = _job(study) | {"program": program, "arguments": arguments, "count": count, "seed": seed}
    if program == "gstat":
        text = _in_r(job)
        command = [os.environ.get("AUDITOR_RSCRIPT", "Rscript"), _HERE / "gstat.R"]
    else:
        python = os.environ.get(f"AUDITOR_{program.upper()}_PYTHON", sys.executable)
        text = json.dumps(job)
        command = [python, _HERE / "drivers.py"]
    with tempfile.TemporaryDirectory() as folder:
        name = f"{program}-{hashlib.sha256(text.encode()).hexdigest()[:16]}.npz"
        if not (output := Path(os.environ.get("AUDITOR_RUNS", folder), name)).exists():
            (file := Path(folder, "job")).write_text(text)
            subprocess.run([*command, file, output], env=os.environ | _ONE_THREAD, check=True)
        if program != "gstat":
            with np.load(output) as saved:
                return Run(saved["fields"], float(saved["seconds"]), str(saved["version"]))
        version, _, doubles = output.read_bytes().partition(b"\0")
    numbers = np.frombuffer(doubles)
    nodes = study.targets.size
    fields, noise = np.split(numbers[1:], [count * nodes])
    fields = fields.reshape(count, nodes)
    return Run(fields, numbers[0], version.decode(), _solved(fields, noise.reshape(-1, count).T))


def _solved(fields: np.ndarray, noise: np.ndarray) -> np.ndarray | None:
    """Realisations that share a path are linear in their normal numbers, so a regression gives their exact law."""
    terms = np.column_stack([np.ones(len(noise)), noise])
    weights = np.linalg.lstsq(terms, fields, rcond=None)[0]
    return weights[1:].T @ weights[1:] if np.allclose(terms @ weights, fields, atol=1e-5) else None
