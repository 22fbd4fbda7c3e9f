"""The realisations as Gaussian values less their own mean, read a piece at a time."""

from collections.abc import Iterator

import numpy as np

from auditor.api.measuring.scores import flat_tails, inverse_of
from auditor.api.written import Precision, is_missing, missing_codes, spread_of
from auditor.errors import InputError
from auditor.formats.realisations.mapped import copied
from auditor.law import ALL
from auditor.model.transforms import Identity
from auditor.programs.program import Reference
from auditor.runtime.threads import slices, thread_map
from auditor.values import Floats
from auditor.wording import counted, percent

PIECE = 2**21  # values that a thread holds: 16 MB, however large the file is
_MANY_BEYOND = 0.05  # of the values: longer tails would not put so many out of range, so they may be Gaussian ones
_LEAST_FLAT = 5e-4  # a share of flattened values, or an effect on η, that shows in the last digit printed
_OFF_DATUM = 0.05  # of √sill: a node's root mean square gap to its datum that is taken for more than rounding
_GAUSSIAN_HINT = "If the values were not transformed back, say so with --gaussian."


class Residuals:
    """The realisations' Gaussian values less their mean, worked out from the `fields` whenever they are read.

    `mean`, `variances` and `kept` are over (variable, node). An entry is kept if every realisation has it.
    """

    def __init__(self, fields: Floats, reference: Reference, gaussian: bool, names: list[str]) -> None:
        self.fields = fields
        self._reference = reference
        self.count = len(fields)
        self.names = names
        self.sills = np.diag(reference.problem.model.sill)
        shape = fields.shape[1:]
        self._transforms = [Identity()] * shape[0] if gaussian else reference.transforms
        first = copied(fields, slice(max(1, PIECE // fields[0].size)))
        self._precisions = [Precision.of(first[:, variable]) for variable in range(shape[0])]
        self._inverses = list(map(inverse_of, self._transforms, self._precisions))
        law_mean = reference.law.mean
        means = reference.problem.model.means[:, None] if law_mean is None else law_mean.reshape(shape)
        self._codes = list(map(missing_codes, self._transforms, means, np.sqrt(self.sills)))
        self.mean = np.zeros(shape)
        self.variances = np.zeros(shape)
        self._tails = np.zeros((3, 2, *shape))  # (share, mean or variance; lower or upper tail; variable; node)
        self.kept = np.ones(shape, dtype=bool)
        found = thread_map(self._survey, slices(shape[1], max(1, PIECE // (self.count * shape[0]))), "Reading")
        self._lacking = np.sum([lacking for lacking, _ in found], axis=0)
        self._beyond = np.sum([beyond for _, beyond in found], axis=0)
        self._require_values()

    def _survey(self, nodes: slice) -> tuple[Floats, Floats]:
        """Work out the mean, the variance and the flat tails of these nodes.

        Returns the counts of missing values, over (variable, realisation), and of each variable's values that are
        beyond the back-transform's range.
        """
        lacking = []
        beyond = []
        for variable, inverse in enumerate(self._inverses):
            values = copied(self.fields, (ALL, variable, nodes))
            missing = is_missing(values, self._codes[variable])
            kept = ~missing.any(axis=0)
            self.kept[variable, nodes] = kept
            lacking.append(missing.sum(axis=1))
            beyond.append(np.count_nonzero(kept & ((values < inverse.span[0]) | (values > inverse.span[1]))))
            with np.errstate(all="ignore"):
                values = inverse.forward(values)
                if np.isfinite(inverse.ends[0]):
                    flat = kept & ((values.min(axis=0) <= inverse.ends[0]) | (values.max(axis=0) >= inverse.ends[1]))
                    self._tails[:, :, variable, nodes][..., flat] = flat_tails(values[:, flat], inverse.ends)
                self._fill_tails(values, variable, nodes)
                self.mean[variable, nodes] = np.where(kept, values.mean(axis=0), 0.0)
                self.variances[variable, nodes] = np.where(kept, values.var(axis=0, ddof=1), 0.0)
        return np.array(lacking), np.array(beyond)

    def _fill_tails(self, values: Floats, variable: int, nodes: slice) -> Floats:
        """Replace each Gaussian value that was lost in a flat tail by that tail's mean, in place."""
        low, high = self._inverses[variable].ends
        means = self._tails[1, :, variable, nodes]
        if np.isfinite(low):
            for mean, flat in zip(means, (values <= low, values >= high), strict=True):
                np.copyto(values, mean, where=flat)
        return values

    def _require_values(self) -> None:
        """Refuse realisations that share too few nodes, or whose values have no logarithm."""
        for name, kept, lacking, mean in zip(self.names, self.kept, self._lacking, self.mean, strict=True):
            if 2 * kept.sum() <= len(kept) - lacking.min():
                raise InputError(
                    f"Only {kept.sum():,} of {len(kept):,} nodes have a value of {name} in every realisation: "
                    f"realisation {lacking.argmax() + 1} lacks {lacking.max():,}. Give whole realisations."
                )
            if len(bad := np.flatnonzero(~np.isfinite(mean))):
                raise InputError(
                    f"{name} has the log transform, but values that are not positive, first at node {bad[0]}. "
                    + _GAUSSIAN_HINT
                )

    def read(self, realisations: slice, nodes: slice = ALL) -> Floats:
        """Some residuals, over (realisation, variable, node), with 0 where an entry is not kept."""
        values = copied(self.fields, (realisations, ALL, nodes))
        for variable, inverse in enumerate(self._inverses):
            with np.errstate(all="ignore"):
                gaussian = self._fill_tails(inverse.forward(values[:, variable]), variable, nodes)
                np.subtract(gaussian, self.mean[variable, nodes], out=values[:, variable])
        values[:, ~self.kept[:, nodes]] = 0.0
        return values

    def flat_effects(self) -> Floats:
        """For each variable, about how far η is moved by what the back-transform flattened.

        To lose the share q of a node's variance in that way scales its covariances with other nodes by 1 − q.
        """
        weights = self.variances**2
        flat = self._tails[0].sum(axis=0)
        lost = (self._tails[0] * self._tails[2]).sum(0)
        squares = lost**2 * (1 - 1 / np.maximum(self.count * flat, 1))  # without the sampling part
        shares = np.sqrt(np.maximum((weights * squares).sum(axis=1), 0) / np.maximum(weights.sum(axis=1), 1e-300))
        return 1 - (1 - shares) ** 2 * (1 - np.array([inverse.lost for inverse in self._inverses])) ** 2

    def warnings(self, graded: bool, widening: float) -> Iterator[str]:
        """Warn of values that are missing, out of range, flattened, off their data or coarsely rounded.

        `graded` says that tonnage and metal are given too. Flat stretches add `widening` to η's interval.
        """
        layout = self._reference.problem.layout
        law = self._reference.law
        on_data = (layout.datum_at >= 0).reshape(self.kept.shape) & self.kept
        gaps = self.variances  # each node's mean square gap to the target's mean
        if law.mean is not None:
            gaps = gaps + (self.mean - law.mean.reshape(self.kept.shape)) ** 2
        for variable, (name, effect) in enumerate(zip(self.names, self.flat_effects(), strict=True)):
            kept = self.kept[variable]
            transform = self._transforms[variable]
            scale = np.sqrt(self.sills[variable])
            if not kept.all():
                yield (
                    f"{name} is missing at {counted(int((~kept).sum()), 'node')}, the first being node "
                    f"{kept.argmin()}, in some or all realisations. All figures are of the other {kept.sum():,}."
                )
            if (share := self._beyond[variable] / (self.count * kept.sum())) > _MANY_BEYOND:
                yield f"{percent(share)} of {name}'s values are beyond the back-transform's range. {_GAUSSIAN_HINT}"
            elif share and graded:
                yield (
                    f"{self._beyond[variable]:,} values of {name} are beyond the range of the target's back-transform. "
                    "Your program extends the tails further, and that counts in the bias."
                )
            flat = self._tails[0, :, variable][:, kept].sum(axis=0).mean()
            if flat >= _LEAST_FLAT or effect >= _LEAST_FLAT:
                yield (
                    f"The back-transform of {name} has flat tails or steps, where the Gaussian values are lost: "
                    f"{percent(flat)} of them are cut off in the tails. That is allowed for, but can hide or add an η "
                    f"of about {widening:.1g}, so the interval is that much wider. To be rid of it, measure the values "
                    "from before the back-transform, with --gaussian."
                )
            if wrong := np.count_nonzero(on_data[variable] & (gaps[variable] > (_OFF_DATUM * scale) ** 2)):
                yield (
                    f"The realisations do not hold the datum of {name} at {wrong:,} of the "
                    f"{counted(int(on_data[variable].sum()), 'node')} with one. That counts in the figures."
                )
            spread = spread_of(transform, self.mean[variable, kept].mean(), scale)
            if rounding := self._precisions[variable].coarse_rounding(name, spread):
                yield f"{rounding} That acts as a nugget, and counts in the figures: write more digits."
