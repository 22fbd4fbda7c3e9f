"""Whether realisations follow a law.

The law's own draws are back-transformed and rounded as the given realisations were, and then both are taken
through the same steps. So clamped tails, few digits and mixtures of paths need no theory of their own.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from auditor.api.verifying.permutation import PermutationOutcome, permutation_test, reference_count
from auditor.api.verifying.statistics import ResidualStatistics
from auditor.api.written import FAR, Precision, is_missing, missing_codes, spread_of
from auditor.methods.sampler import REFERENCE, Sampler, batch_width, batches_at_once
from auditor.model.transforms import Identity, Logarithm, NormalScores
from auditor.runtime.memory import require_memory
from auditor.runtime.threads import slices, thread_map
from auditor.values import Flags, Floats

_ROUNDING = 1e-5  # of √sill: all that is left at a node which holds a moved datum, even in single precision
_HONOURED = 1e-4  # of the data's spread: kriging in single precision is no closer


class Conformity(NamedTuple):
    """What the test of some realisations found, against so many `references` drawn from the law.

    `faults` are values that no realisation of the law could hold. With any, the statistics are not tested.
    """

    faults: list[str]
    outcome: PermutationOutcome | None
    references: int
    warnings: list[str]


class _FaultCount(NamedTuple):
    """How many values have a fault, and the realisation, variable and node of the first."""

    values: int
    first: tuple[int, ...]


def _restore_ties(values: Floats, transform: NormalScores, precision: Precision) -> None:
    """Set values that were written for a tied datum to that very datum, in place.

    The score jumps at a tied value, so its last digit, which writing may change, must not count.
    """
    tied = np.unique(transform.values[1:][np.diff(transform.values) == 0])
    if len(tied):
        nearest = tied[np.searchsorted((tied[1:] + tied[:-1]) / 2, values)]
        np.copyto(values, nearest, where=np.abs(values - nearest) <= precision.slack(nearest))


class _RealisationChecker:
    """Takes the same statistics from the given `fields` and from the law's own draws, and finds faulty values."""

    def __init__(self, sampler: Sampler, fields: Floats, gaussian: bool, seed: int, names: Sequence[str]) -> None:
        self._sampler = sampler
        self._fields = fields
        self._gaussian = gaussian
        self._seed = seed
        problem = sampler.problem
        self._names = names
        self._transforms = [Identity()] * len(self._names) if gaussian else problem.transforms
        self._precisions = [Precision.of(fields[:, variable]) for variable in range(len(self._names))]
        self._data = sampler.mean[sampler.fixed] if gaussian else sampler.fixed_values
        self.statistics = ResidualStatistics(problem.layout, problem.model.names, sampler.mean, sampler.scales)
        self._spreads = [
            spread_of(transform, mean.mean(), scale)
            for transform, mean, scale in zip(self._transforms, sampler.mean, sampler.scales, strict=True)
        ]

    def _residuals(self, fields: Floats) -> Floats:
        """Turn fields into Gaussian values less the law's mean, over √sill, in place."""
        for variable, (transform, precision) in enumerate(zip(self._transforms, self._precisions, strict=True)):
            values = fields[:, variable]
            if isinstance(transform, NormalScores):
                _restore_ties(values, transform, precision)
            with np.errstate(all="ignore"):
                values[:] = (
                    precision.logarithms(values) if isinstance(transform, Logarithm) else transform.forward(values)
                )
        with np.errstate(over="ignore"):
            fields -= self._sampler.mean
            fields /= self._sampler.scales[:, None]
        fields[:, *self._sampler.fixed] = 0.0
        fields[np.abs(fields) < _ROUNDING] = 0.0
        return fields

    def reference(self, part: slice) -> tuple[Floats, float]:
        """The statistics of some of the law's own draws, and their largest residual."""
        fields = self._sampler.gaussian(range(part.start, part.stop), REFERENCE, self._seed)
        if not self._gaussian:
            self._sampler.back(fields)
        for variable, precision in enumerate(self._precisions):
            fields[:, variable] = precision.rounded(fields[:, variable])
        residuals = self._residuals(fields)
        return self.statistics.of(residuals), float(np.abs(residuals).max())

    def _missing(self, fields: Floats) -> Flags:
        missing = np.empty(fields.shape, dtype=bool)
        for variable, (transform, mean) in enumerate(zip(self._transforms, self._sampler.mean, strict=True)):
            codes = missing_codes(transform, mean, self._sampler.scales[variable])
            missing[:, variable] = is_missing(fields[:, variable], codes)
        return missing

    def _dishonoured(self, fields: Floats) -> Flags:
        """Which values differ from the datum that their node should hold."""
        variables, nodes = self._sampler.fixed
        tolerances = np.empty(len(nodes))
        for variable, precision in enumerate(self._precisions):
            own = variables == variable
            tolerances[own] = precision.slack(self._data[own]) + _HONOURED * self._spreads[variable]
        wrong = np.zeros(fields.shape, dtype=bool)
        wrong[:, variables, nodes] = np.abs(fields[:, variables, nodes] - self._data) > tolerances
        return wrong

    def given(self, part: slice, reach: float) -> tuple[Floats | None, list[_FaultCount | None]]:
        """The statistics of some given realisations, unless they have faults; and the count of each kind of fault.

        The kinds are missing values, data that are not honoured, and residuals beyond `reach`.
        """
        fields = np.array(self._fields[part], dtype=np.float64, order="C")
        missing = self._missing(fields)
        wrong = self._dishonoured(fields)
        residuals = self._residuals(fields)
        found: list[_FaultCount | None] = []
        for flags in missing, wrong & ~missing, ~(np.abs(residuals) <= reach) & ~missing:
            first = np.add(np.unravel_index(flags.argmax(), flags.shape), (part.start, 0, 0))
            found.append(_FaultCount(int(flags.sum()), tuple(first.tolist())) if flags.any() else None)
        return None if any(found) else self.statistics.of(residuals), found

    def faults(self, by_part: list[list[_FaultCount | None]]) -> list[str]:
        """A sentence for each kind of fault that any part of the realisations has."""
        complaints = "Missing values", "Data that are not honoured", "Values that the law cannot reach"
        sentences = []
        for complaint, each in zip(complaints, zip(*by_part, strict=True), strict=True):
            if found := list(filter(None, each)):
                realisation, variable, node = found[0].first
                data = self._data[(self._sampler.fixed[0] == variable) & (self._sampler.fixed[1] == node)]
                datum = f" where the datum is {data[0]:.8g}" if len(data) else ""
                sentences.append(
                    f"{complaint}: {sum(item.values for item in found):,}. The first is {self._names[variable]} at "
                    f"node {node} of realisation {realisation + 1}, which is {self._fields[found[0].first]:.8g}{datum}."
                )
        return sentences

    def warnings(self) -> list[str]:
        return [
            f"{rounding} That is allowed for, but it hides detail: write more digits."
            for name, precision, spread in zip(self._names, self._precisions, self._spreads, strict=True)
            if (rounding := precision.coarse_rounding(name, spread))
        ]


def conformity(
    sampler: Sampler, fields: Floats, *, gaussian: bool, false_alarm_rate: float, seed: int, labels: Sequence[str]
) -> Conformity:
    """Test realisations against the sampler's law.

    `fields` are over (realisation, variable, node), in the data's units unless `gaussian`.
    """
    checker = _RealisationChecker(sampler, fields, gaussian, seed, labels)
    size = sampler.mean.size
    count = reference_count(len(fields), size, false_alarm_rate)
    needed = 32.0 * (count + len(fields)) * checker.statistics.width
    require_memory(needed, f"Testing {len(fields):,} realisations", "Verify a part of them.")

    def in_batches(work: Callable[[slice], Any], total: int, label: str) -> list[Any]:
        return thread_map(work, slices(total, batch_width(size)), label, batches_at_once(size))

    reference, reaches = zip(*in_batches(checker.reference, count, "Drawing from the law"), strict=True)
    reach = max(FAR, 3 * max(reaches))  # farther, if the law's own draws come within a third of that
    given, found = zip(*in_batches(lambda part: checker.given(part, reach), len(fields), "Measuring"), strict=True)
    if faults := checker.faults(list(found)):
        return Conformity(faults, None, count, checker.warnings())
    listed = checker.statistics.listed
    outcome = permutation_test(np.vstack(given), np.vstack(reference), listed, false_alarm_rate, seed)
    return Conformity([], outcome, count, checker.warnings())
