"""The result of kriging, or of cross-validation."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from auditor.api.estimating.validation import Validation, mean_of, standardised
from auditor.kriging.samples import picks_greedily
from auditor.kriging.settings import Kriging
from auditor.methods.settings import as_number
from auditor.model.transforms import Transform
from auditor.space.axes import AXES
from auditor.study import Study
from auditor.summary.json import HEADING, plain
from auditor.summary.search import search_rules
from auditor.summary.subject import labels
from auditor.summary.text import Summarised, Summary
from auditor.values import Flags, Floats, Indices
from auditor.wording import Table, counted, listing

MOST_IN_JSON = 100_000  # targets, past which the JSON leaves out the table for its size. `--output` still writes it
_MOST_SHOWN = 20  # targets that the text lists one by one: as many as fit a screen
_UNITS = {"log": "natural logarithms", "normal-score": "normal scores"}


@dataclass(frozen=True, repr=False, eq=False)
class Kriged(Summarised):
    """Estimates and their errors: a row for each target, or in cross-validation each sample, and a column a variable.

    Figures are in the model's units, which are the data's after their transform. Where a variable cannot be
    estimated they are NaN, and a warning says why.
    """

    study: Study
    settings: Kriging
    """The settings that were used, with every key filled in."""
    coordinates: Floats
    estimates: Floats
    error_covariances: Floats
    """The covariances of the errors, over (target, variable, variable)."""
    neighbours: Indices
    """How many data of each variable the neighbourhood holds."""
    observed: Floats | None
    """The data that cross-validation left out; otherwise None."""
    sweeps: Indices | None
    """The sweeps that the projection solver made for each target; None with the direct solver."""
    residuals: Floats | None
    """The relative residual that the projection solver left at each target; None with the direct solver."""
    warnings: list[str]
    _transforms: list[Transform] = field(kw_only=True)

    @property
    def variables(self) -> tuple[str, ...]:
        return self.study.model.names

    @property
    def variances(self) -> Floats:
        return np.diagonal(self.error_covariances, axis1=1, axis2=2)

    @property
    def trace(self) -> Floats:
        """The sum of the variables' variances, which COKRIG prints as the variance."""
        return self.variances.sum(axis=1)

    @property
    def converged(self) -> Flags | None:
        """Whether the projection solver reached the tolerance at each target; None with the direct solver."""
        return None if self.residuals is None else self.residuals <= self.settings.tolerance

    @property
    def cross_validation(self) -> list[Validation] | None:
        """The statistics of each variable's errors."""
        if self.observed is None:
            return None
        columns = zip(self.variables, self.observed.T, self.estimates.T, self.variances.T, strict=True)
        return [Validation.of(*each) for each in columns]

    def _transform_kinds(self) -> list[str]:
        """The name of each variable's transform."""
        assert self.study.data is not None
        transform = ("none",) if self.study.data.values is None else self.study.data.transform
        return np.broadcast_to(transform, len(self.variables)).tolist()

    def table(self) -> dict[str, Any]:
        """The columns that `--output` writes, by name; ready for `pandas.DataFrame`."""
        return self._columns(self.variables)

    def _columns(self, names: Sequence[str]) -> dict[str, Any]:
        """The table's columns, with the variables under these `names`."""
        columns: dict[str, Any] = dict(zip(AXES, self.coordinates.T, strict=False))
        for place, (name, kind) in enumerate(zip(names, self._transform_kinds(), strict=True)):
            estimates = self.estimates[:, place]
            variances = self.variances[:, place]
            own: dict[str, Any] = {"estimate": estimates, "variance": variances}
            if kind != "none":
                with np.errstate(over="ignore"):
                    back = self._transforms[place].back(estimates)
                own["back_transformed"] = np.where(np.isnan(estimates), np.nan, back)
            if self.observed is not None:
                errors = estimates - self.observed[:, place]
                own |= {"observed": self.observed[:, place], "error": errors, "score": standardised(errors, variances)}
            own["neighbours"] = self.neighbours[:, place]
            columns |= {f"{name}_{key}": column for key, column in own.items()}
        for (a, first), (b, second) in combinations(enumerate(names), 2):
            columns[f"{first}_{second}_covariance"] = self.error_covariances[:, a, b]
        if len(self.variables) > 1:
            columns["trace"] = self.trace
        if self.converged is not None:
            columns |= {"sweeps": self.sweeps, "residual": self.residuals, "converged": self.converged}
        return columns

    def _overview(self) -> list[dict[str, Any]]:
        """The range and mean of each variable's estimates and variances, and counts of the targets that lack data."""

        def spread(values: Floats) -> dict[str, float]:
            return {"min": np.fmin.reduce(values), "mean": mean_of(values), "max": np.fmax.reduce(values)}

        return [
            {
                "variable": name,
                "transform": kind,
                "estimate": spread(self.estimates[:, place]),
                "variance": spread(self.variances[:, place]),
                "not_estimated": np.count_nonzero(np.isnan(self.variances[:, place])),
                "without_neighbours": np.count_nonzero(self.neighbours[:, place] == 0),
            }
            for place, (name, kind) in enumerate(zip(self.variables, self._transform_kinds(), strict=True))
        ]

    def _projection(self) -> dict[str, Any] | None:
        """How far the projection solver got; None if it did not run."""
        if self.sweeps is None or self.residuals is None or self.converged is None:
            return None
        return {
            "min_sweeps": self.sweeps.min(),
            "max_sweeps": self.sweeps.max(),
            "max_residual": self.residuals.max(),
            "not_converged": np.count_nonzero(~self.converged),
        }

    def as_dict(self) -> dict[str, Any]:
        """What `auditor krige --json` prints."""
        provenance = self.study.provenance
        table = None
        if len(self.estimates) <= MOST_IN_JSON:
            table = {name: np.where(np.isfinite(x), x, np.array(None)).tolist() for name, x in self.table().items()}
        return plain(
            HEADING
            | {"targets": len(self.estimates), "krige": dict(self.settings)}
            | {"variables": self._overview(), "cross_validation": self.cross_validation}
            | {"projection": self._projection(), "warnings": self.warnings, "checksums": provenance.checksums}
            | {"rows_read": provenance.rows_read, "rows_left_out": provenance.rows_left_out}
        ) | {"table": table}

    def _headline(self, names: Sequence[str]) -> str:
        method = f"{self.settings.kriging} {'co' if len(self.variables) > 1 else ''}kriging of {listing(names)}"
        if self.settings.kriging == "universal":
            method += f", with a {self.settings.drift} drift,"
        count = len(self.estimates)
        if self.observed is None:
            return f"{method[0].upper()}{method[1:]} at {counted(count, 'target')}"
        return f"Cross-validation of {method} at {count:,} samples, each left out whole"

    def _paragraph(self, names: Sequence[str]) -> str:
        """Describe the samples, the neighbourhood, the solver and the units."""
        settings = self.settings
        data = "data of each variable" if len(self.variables) > 1 else "data"
        assert settings.search is not None and self.study.data is not None
        what = "samples" if settings.search_by == "sample" else data
        greedy = picks_greedily(
            settings.data_selection, as_number(settings.neighbours or 0), len(self.study.data.coordinates)
        )
        chosen = "greedily chosen" if greedy else "nearest"
        which = "all the" if settings.neighbours == "all" else f"up to {settings.neighbours} {chosen}"
        limited = not settings.search.unlimited or settings.search.has_sectors or bool(settings.within)
        sentences = [
            f"Samples: {len(self.study.data.coordinates):,}.",
            f"Neighbourhood: {which} {what}{' within the search' if limited else ''}{search_rules(settings.search)}.",
        ]
        if reached := self._projection():
            sentences.append(
                f"The projection solver made {reached['min_sweeps']:,} to {reached['max_sweeps']:,} sweeps, and left "
                f"residuals of up to {reached['max_residual']:.2g}."
            )
        return " ".join(sentences + self._units(names))

    def _units(self, every: Sequence[str]) -> list[str]:
        """Say which of the variables, named in `every`, are in transformed units."""
        return [
            f"The figures of {listing(names)} are in {units}, not in the data's units."
            for kind, units in _UNITS.items()
            if (names := [name for name, own in zip(every, self._transform_kinds(), strict=True) if own == kind])
        ]

    def _title(self) -> str:
        """The title line of a written table."""
        return " ".join([f"{self._headline(self.variables)}.", *self._units(self.variables)])

    def _summary(self) -> Summary:
        names = list(labels(self.study).values())
        parts: list[str | Table] = [self._paragraph(names)]
        if len(self.estimates) <= _MOST_SHOWN:
            hidden = ("_neighbours", "_error", "_score")
            shown = {name: column for name, column in self._columns(names).items() if not name.endswith(hidden)}
            digits = [10 if name in AXES else 5 for name in shown]
            rows = [list(map(_figure, row, digits)) for row in zip(*shown.values(), strict=True)]
            parts.append(Table("", list(shown), rows))
        elif self.observed is None:
            rows = [
                [f"{name}: {key}", *map(_figure, each[key].values())]
                for name, each in zip(names, self._overview(), strict=True)
                for key in ("estimate", "variance")
            ]
            parts.append(Table("", ["", "least", "mean", "greatest"], rows))
        if statistics := self.cross_validation:
            keys = list(vars(statistics[0]))[1:]
            rows = [[key.replace("_", " "), *(_figure(getattr(each, key)) for each in statistics)] for key in keys]
            parts.append(Table("", ["Estimate minus datum", *names], rows))
        return Summary(self._headline(names), parts, self.warnings)


def _figure(value: Any, digits: int = 5) -> str:
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    return "none" if np.isnan(value) else f"{value:.{digits}g}"
