"""The conditioning data."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, field_validator, model_validator

from auditor.errors import InputError
from auditor.model.transforms import Identity, Logarithm, NormalScores, Transform
from auditor.space.frames import frame_columns, frame_rows, frame_texts
from auditor.space.targets import Coordinates
from auditor.values import (
    LARGEST,
    Array,
    Flags,
    Floats,
    Indices,
    Keys,
    Texts,
    Value,
    constructor,
    frozen_array,
    invalid,
    listed,
)
from auditor.wording import listing, plural

_OBLIQUE = np.sqrt([2.0, 3.0, 5.0]) / 4


def _as_holes(names: Any) -> Any:
    """Holes numbered as they first appear."""
    if names is None:
        return None
    if np.ndim(names) != 1:
        raise ValueError("not a list")
    numbers: dict[str | int, int] = {}
    words = (str(name).strip() for name in np.asarray(names).tolist())
    keys = (row if word in ("", "nan", "None", "<NA>") else word for row, word in enumerate(words))
    return frozen_array([numbers.setdefault(key, len(numbers)) for key in keys], np.int32)


class Data(Value):
    """Samples, one row each. Locations are enough for η; values add the mean.

    `values` has a column for each variable, and NaN where one was not measured. `weights` are declustering
    weights for normal scores. `source`, `rows` and `lines` say where the samples came from, for messages.
    `hole` names each sample's drill hole; the holes are kept as numbers, and a sample without a name is alone in its.
    """

    coordinates: Coordinates = Field(description="an array with one row a sample and 1 to 3 columns")
    values: Array | None = Field(default=None, description="numbers: a row a sample, a column a variable")
    transform: Annotated[tuple[Literal["none", "log", "normal-score"], ...], BeforeValidator(listed)] = Field(
        default=("none",), description='"none", "log" or "normal-score", or one of these for each variable'
    )
    weights: Array | None = Field(default=None, description="a positive number for each sample")
    duplicates: Literal["refuse", "average"] = "refuse"
    source: str = Field(default="the data", description="a name")
    rows: Array | None = Field(default=None, description="a number for each sample")
    lines: Array | None = Field(default=None, description="a number for each sample")
    hole: Annotated[np.ndarray | None, BeforeValidator(_as_holes)] = Field(
        default=None, description="a name or a number for each sample"
    )

    @constructor
    def __init__(
        self,
        coordinates: ArrayLike,
        values: ArrayLike | None = None,
        transform: Texts = ("none",),
        weights: ArrayLike | None = None,
        duplicates: Literal["refuse", "average"] = "refuse",
        source: str = "the data",
        rows: ArrayLike | None = None,
        lines: ArrayLike | None = None,
        hole: ArrayLike | None = None,
    ) -> None: ...

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        coordinates: str | Sequence[str],
        values: str | Sequence[str] | None = None,
        *,
        weights: str | None = None,
        where: Keys | None = None,
        hole: str | None = None,
        **others: Any,
    ) -> Self:
        """The samples in named columns of a data frame, a structured array or a dict of arrays.

        `where` selects rows, as in ``{"ROCK": ["ore", "HG"]}``. `others` are `transform` and `duplicates`. No other
        row is dropped: one without coordinates is an error.
        """
        others.setdefault("source", "the frame")
        kept = frame_rows(frame, where)
        if not isinstance(kept, slice):
            others.setdefault("rows", np.flatnonzero(kept) + 1)
        return cls(
            coordinates=frame_columns(frame, coordinates)[kept],
            values=None if values is None else frame_columns(frame, values)[kept],
            weights=None if weights is None else frame_columns(frame, [weights])[kept, 0],
            hole=None if hole is None else np.array(frame_texts(frame, hole))[kept],
            **others,
        )

    @field_validator("values")
    @classmethod
    def _in_columns(cls, values: Any) -> Any:
        return values[:, None] if values is not None and values.ndim == 1 else values

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key, axes in ("values", 2), ("weights", 1), ("rows", 1), ("lines", 1), ("hole", 1):
            array = getattr(self, key)
            if array is not None and (array.ndim != axes or len(array) != len(self.coordinates)):
                rule = f"Give one row for each of the {len(self.coordinates)} samples."
                raise InputError(f"{key} has the shape {array.shape}. {rule}")
        if self.weights is not None:
            self._refuse(~(self.weights > 0) | np.isinf(self.weights), self.weights, "Weights must be positive.")
            if "normal-score" not in self.transform:
                raise InputError('weights serve normal scores only. Set transform = "normal-score", or drop them.')
        if self.values is None:
            return self
        if len(self.transform) not in (1, self.values.shape[1]):
            raise invalid("transform", self.transform, f"give one, or {self.values.shape[1]}: one a variable.")
        for column, kind in zip(self.values.T, self._kinds(), strict=True):
            self._refuse(np.abs(column) > LARGEST, column, "Values must be finite; leave missing ones empty.")
            if kind == "log":
                self._refuse(column <= 0, column, 'A logarithm needs positive values; "normal-score" takes any.')
        if np.isnan(self.values).all():
            raise InputError(f"every value in {self.source} is missing. Check the column.")
        return self

    def _refuse(self, bad: Flags, column: Floats, rule: str) -> None:
        if bad.any():
            raise InputError(f"{self.where(np.flatnonzero(bad))}: {listing(f'{x:g}' for x in column[bad])}. {rule}")

    def _kinds(self) -> list[str]:
        assert self.values is not None
        return np.broadcast_to(self.transform, self.values.shape[1]).tolist()

    def where(self, samples: Iterable[int]) -> str:
        """Name samples by their rows, counted from 1, and by their lines if they come from a file."""
        chosen = list(samples)
        rows = np.add(chosen, 1) if self.rows is None else self.rows[chosen].astype(int)
        lines = (
            "" if self.lines is None else f" ({plural('line', len(chosen))} {listing(self.lines[chosen].astype(int))})"
        )
        return f"{self.source}, {plural('row', len(chosen))} {listing(rows)}{lines}"

    def measured(self, variables: int) -> Flags:
        """Which variables each sample has; all of them if there are no values."""
        return np.ones((len(self.coordinates), variables), bool) if self.values is None else ~np.isnan(self.values)

    def coincident(self, tolerance: float) -> list[Indices]:
        """The groups of samples that lie within `tolerance` of one another."""
        # Places that are apart along one oblique line are apart. That settles most data without a tree.
        along = (self.coordinates - self.coordinates[0]) @ _OBLIQUE[: self.coordinates.shape[1]]
        if (np.diff(np.sort(along)) > tolerance + 8 * np.spacing(np.abs(along).max())).all():
            return []
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components
        from scipy.spatial import KDTree

        # Exact repeats first: a column of zeros would otherwise list every pair of rows.
        places, place_of = np.unique(self.coordinates, axis=0, return_inverse=True)
        pairs = KDTree(places).query_pairs(tolerance, output_type="ndarray")
        links = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(places),) * 2)
        label = connected_components(links, directed=False)[1][place_of.ravel()]
        order = np.argsort(label, kind="stable")
        sizes = np.bincount(label)
        groups = [order[stop - size : stop] for stop, size in zip(np.cumsum(sizes), sizes, strict=True) if size > 1]
        return sorted(groups, key=lambda group: group[0])

    def transforms(self, values: Floats) -> list[Transform]:
        """Each variable's transform, fitted to `values`: this object's own, once duplicates are averaged."""
        weights = np.ones(len(values)) if self.weights is None else self.weights
        fitted: list[Transform] = []
        for column, kind in zip(values.T, self._kinds(), strict=True):
            known = ~np.isnan(column)
            if kind == "normal-score" and known.any():
                fitted.append(NormalScores(column[known], weights[known]))
            else:
                fitted.append(Logarithm() if kind == "log" else Identity())
        return fitted
