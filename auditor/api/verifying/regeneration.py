"""Whether realisations are the very ones that some build of another program makes."""

from dataclasses import dataclass

import numpy as np

from auditor.api.written import Precision
from auditor.errors import InputError
from auditor.methods.job import Job
from auditor.runtime.threads import thread_map
from auditor.values import Flags, Floats

_ARITHMETIC = 1e-4  # of the values' spread: what single precision leaves open after a long path
_UNSIMULATED = -99.0  # what GSLIB writes at a node that it leaves out


@dataclass(frozen=True)
class Edition:
    """One build's run beside the given one. The comparison ends at the first realisation that differs."""

    labels: dict[str, str]
    matches: bool
    matching_realisations: int
    largest_gap: float | None
    """The largest difference, over the values that both runs have."""
    difference: str | None
    """What differs first, in words."""


def _differences(given: Floats, made: Floats, precision: Precision) -> tuple[Floats, Flags]:
    """The gaps between two fields, and where they are too wide."""
    absent = np.isnan(made)
    spreads = 0.0 if absent.all() else np.maximum(np.nanstd(made), np.abs(made - np.nanmedian(made)))
    left_out = np.isnan(given) | (given == _UNSIMULATED)
    gaps = np.abs(given - made)
    near = gaps <= precision.slack(made) + _ARITHMETIC * spreads
    return np.where(absent | (left_out & ~near), 0.0, gaps), np.where(absent, ~left_out, ~near)


def _regenerate(labels: dict[str, str], job: Job, fields: Floats) -> Edition:
    """Run one build, and compare it with `fields`, which are over (realisation, variable, node)."""
    names = job.model.names
    largest = 0.0
    precisions = [Precision.of(fields[:, variable]) for variable in range(len(names))]
    replayed = job.replay(len(fields))
    assert replayed is not None
    for number, realisation in enumerate(replayed):
        for name, given, made, precision in zip(names, fields[number], realisation, precisions, strict=True):
            gaps, wrong = _differences(given.astype(np.float64), made, precision)
            largest = max(largest, float(gaps.max()))
            if wrong.any():
                node = int(wrong.argmax())
                of = f" of {name}" if len(names) > 1 else ""
                difference = (
                    f"{wrong.sum():,} of {len(wrong):,} values{of} differ in "
                    f"realisation {number + 1}; node {node} is {given[node]:.6g}, not {made[node]:.6g}"
                )
                return Edition(labels, False, number, largest, difference)
    return Edition(labels, True, len(fields), largest, None)


def compare_editions(job: Job, fields: Floats) -> list[Edition]:
    """Compare the realisations with those of each build of the job's program.

    A build that cannot run the job does not match; if none can, the job is at fault.
    """
    refusals: list[InputError] = []

    def attempt(edition: tuple[dict[str, str], Job]) -> Edition:
        try:
            return _regenerate(*edition, fields)
        except InputError as error:
            refusals.append(error)
            return Edition(edition[0], False, 0, None, str(error))

    editions = thread_map(attempt, job.editions(), "Regenerating", at_once=2)
    if len(refusals) == len(editions):
        raise InputError(editions[0].difference)
    return editions
