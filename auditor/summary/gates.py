"""The words in which every result says how it stands to its gates."""

import math

from auditor.checks.gates import Bounds
from auditor.study import USUAL_GATE

NO_GATE = "no gate is set"


def gate_cell(passed: bool | None) -> str:
    """A table's cell for a verdict; empty without a gate."""
    return {True: "pass", False: "fail", None: ""}[passed]


def against_eta_gate(bounds: Bounds, max_eta: float | None) -> str:
    """Say where η stands, as in 'within the gate of 0.02', or without a gate 'above the usual 0.05'."""
    if max_eta is None:
        return f"{_side(bounds, USUAL_GATE, 'above')} the usual {USUAL_GATE}"
    return f"{_side(bounds, max_eta, 'above')} the gate of {max_eta:g}"


def against_bias_gate(bounds: Bounds, max_bias: float) -> str:
    """Say where the largest bias stands, as in 'beyond the gate of 2 %'. It may be beyond on either side."""
    return f"{_side(bounds, max_bias, 'beyond')} the gate of {100 * max_bias:g} %"


def _side(bounds: Bounds, gate: float, past: str) -> str:
    if bounds.passes(gate):
        return "within"
    # Infinite bounds stand for a figure that could not be computed, as when nothing lies above any cut-off.
    return past if bounds.surely_fails(gate) and math.isfinite(bounds.likely) else "not shown to be within"
