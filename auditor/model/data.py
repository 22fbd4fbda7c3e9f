"""The conditioning data."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, field_validator, model_validator

from auditor.errors import InputError
from auditor.model.ties import tie_breakers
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
    Lengths,
    Numbers,
    Real,
    Texts,
    Value,
    constructor,
    frozen_array,
    invalid,
    listed,
)
from auditor.wording import listing, plural

_BY_SAMPLE = "numbers, with a row for each sample and a column for each variable"
_Limits = Annotated[tuple[Real, ...], Field(min_length=2, max_length=2)]
_Cap = Real | Annotated[float, Field(strict=True, ge=np.inf)]
# A direction along which no two nodes of a regular pattern coincide. Being shorter than 1, it stretches no distance.
_OBLIQUE = np.sqrt([2.0, 3.0, 5.0]) / 4


def _as_pairs(tails: Any) -> Any:
    """The tails as a list of pairs: a lone pair becomes a list of one."""
    tails = listed(tails)
    return [tails] if isinstance(tails, list | tuple) and tails and np.ndim(tails[0]) == 0 else tails


def _as_holes(names: Any) -> Any:
    """Number the drill holes in the order in which they first appear. A sample without a name gets its own number."""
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
    `hole` names each sample's drill hole; the holes are kept as numbers, and a sample without one counts as a hole.

    `cap` is a top cut, and `decluster` the size of the cells that give declustering weights. `ties` says how equal
    values get normal scores, and `tails` are the lowest and highest values that the back-transform may reach. `unit` is
    that of the values. `cap`, `tails` and `unit` may be lists, with an item for each variable. `local_mean` is each
    sample's own mean for simple kriging, in Gaussian units; the nodes must then have theirs.
    """

    coordinates: Coordinates = Field(description="an array with a row for each sample and 1 to 3 columns")
    values: Array | None = Field(default=None, description=_BY_SAMPLE)
    transform: Annotated[tuple[Literal["none", "log", "normal-score"], ...], BeforeValidator(listed)] = Field(
        default=("none",), description='"none", "log" or "normal-score", or one of these for each variable'
    )
    weights: Array | None = Field(default=None, description="a number of 0 or more for each sample")
    duplicates: Literal["refuse", "average"] = "refuse"
    source: str = Field(default="the data", description="a name")
    rows: Array | None = Field(default=None, description="a number for each sample")
    lines: Array | None = Field(default=None, description="a number for each sample")
    hole: Annotated[np.ndarray | None, BeforeValidator(_as_holes)] = Field(
        default=None, description="a name or a number for each sample"
    )
    ties: Literal["random", "local", "shared"] | None = Field(default=None, description='"random", "local" or "shared"')
    cap: Annotated[tuple[_Cap, ...] | None, BeforeValidator(listed)] = Field(
        default=None, min_length=1, description="a number, or one for each variable (inf for none)"
    )
    decluster: Lengths | None = Field(
        default=None, description="a cell's size: a positive length, or one for each axis"
    )
    tails: Annotated[tuple[_Limits, ...] | None, BeforeValidator(_as_pairs)] = Field(
        default=None,
        min_length=1,
        description="a lowest and a highest value, as in [0, 15], or a pair for each variable",
    )
    unit: Annotated[tuple[str, ...] | None, BeforeValidator(listed)] = Field(
        default=None, min_length=1, description='text such as "%", "ppm" or "g/t", or one for each variable'
    )
    local_mean: Array | None = Field(default=None, description=_BY_SAMPLE)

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
        ties: Literal["random", "local", "shared"] | None = None,
        cap: Numbers | None = None,
        decluster: Numbers | None = None,
        tails: Numbers | Sequence[Numbers] | None = None,
        unit: Texts | None = None,
        local_mean: ArrayLike | None = None,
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
        local_mean: Texts | None = None,
        **others: Any,
    ) -> Self:
        """The samples in named columns of a data frame, a structured array or a dict of arrays.

        `where` selects rows, as in ``{"ROCK": ["ore", "HG"]}``. `others` are the keys that name no column. No other
        row is dropped: one without coordinates is an error.
        """
        others.setdefault("source", "the frame")
        places = frame_columns(frame, coordinates)
        kept = frame_rows(frame, where, len(places))
        if where:
            others.setdefault("rows", np.flatnonzero(kept) + 1)
        return cls(
            coordinates=places[kept],
            values=None if values is None else frame_columns(frame, values)[kept],
            weights=None if weights is None else frame_columns(frame, [weights])[kept, 0],
            hole=None if hole is None else np.array(frame_texts(frame, hole))[kept],
            local_mean=None if local_mean is None else frame_columns(frame, local_mean)[kept],
            **others,
        )

    @field_validator("values", "local_mean")
    @classmethod
    def _in_columns(cls, values: Any) -> Any:
        return values[:, None] if values is not None and values.ndim == 1 else values

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key, axes in ("values", 2), ("local_mean", 2), ("weights", 1), ("rows", 1), ("lines", 1), ("hole", 1):
            array = getattr(self, key)
            if array is not None and (array.ndim != axes or len(array) != len(self.coordinates)):
                rule = f"Give one row for each of the {len(self.coordinates)} samples."
                raise InputError(f"{key} has the shape {array.shape}. {rule}")
        if self.local_mean is not None:
            for column in self.local_mean.T:
                self._refuse(~(np.abs(column) < LARGEST), column, "Every sample needs its local mean.")
        self._check_weights()
        for key in "weights", "decluster", "ties", "tails":
            if getattr(self, key) is not None and "normal-score" not in self.transform:
                raise InputError(f'{key} is for normal scores only. Set transform = "normal-score", or remove the key.')
        if self.values is None:
            return self
        for key in "transform", "cap", "tails", "unit":
            if (given := getattr(self, key)) is not None and len(given) not in (1, self.values.shape[1]):
                raise invalid(key, given, f"give one, or {self.values.shape[1]}: one for each variable.")
        self._check_limits()
        for column, kind in zip(self.values.T, self._kinds(), strict=True):
            self._refuse(np.abs(column) > LARGEST, column, "Values must be finite; leave missing ones empty.")
            if kind == "log":
                self._refuse(column <= 0, column, 'A logarithm needs positive values; "normal-score" takes any.')
        if np.isnan(self.values).all():
            raise InputError(f"every value in {self.source} is missing. Check the column.")
        return self

    def _check_weights(self) -> None:
        axes = self.coordinates.shape[1]
        if self.decluster is not None and len(self.decluster) not in (1, axes):
            raise invalid("decluster", self.decluster, f"give one length, or {axes}: one for each axis.")
        if self.weights is None:
            return
        if self.decluster is not None:
            raise InputError("weights and decluster both say how to weigh the samples. Keep one of the two.")
        self._refuse(~(self.weights >= 0) | np.isinf(self.weights), self.weights, "Weights must be 0 or more.")
        for known in self.measured(1).T:
            if known.any() and not self.weights[known].any():
                raise InputError(f"all the weights of a variable in {self.source} are 0. Check the column.")

    def _check_limits(self) -> None:
        """Check each variable's cap and tails against its values."""
        assert self.values is not None
        for variable, column in enumerate(self.values.T):
            known = column[~np.isnan(column)]
            cap = self._of("cap", variable)
            if cap is not None and len(known) and cap <= known.min() < known.max():
                raise invalid("cap", cap, f"it is at or below the lowest value, {known.min():g}. Check its units.")
            tails = self._of("tails", variable)
            if tails is not None and len(known) and self._kinds()[variable] == "normal-score":
                highest = known.max() if cap is None else min(known.max(), cap)
                if tails[0] > known.min() or tails[1] < highest:
                    rule = f"they must lie at or beyond the data, which run from {known.min():g} to {highest:g}."
                    raise invalid("tails", tails, rule)

    def _of(self, key: str, variable: int) -> Any:
        """One variable's setting, where a key holds one for all or one for each."""
        given = getattr(self, key)
        return None if given is None else given[variable % len(given)]

    @property
    def _capped(self) -> Floats:
        """The values after the top cut."""
        assert self.values is not None
        return self.values if self.cap is None else np.minimum(self.values, self.cap)

    def _refuse(self, bad: Flags, column: Floats, rule: str) -> None:
        """Refuse the samples flagged as `bad`, naming their rows, their entries in `column` and the `rule`."""
        if bad.any():
            raise InputError(f"{self.where(np.flatnonzero(bad))}: {listing(f'{x:g}' for x in column[bad])}. {rule}")

    def _kinds(self) -> list[str]:
        """The name of each variable's transform."""
        assert self.values is not None
        return np.broadcast_to(self.transform, self.values.shape[1]).tolist()

    def where(self, samples: Iterable[int]) -> str:
        """Name samples by their rows, counted from 1, and by their lines if they come from a file."""
        chosen = list(samples)
        rows = np.add(chosen, 1) if self.rows is None else self.rows[chosen].astype(int)
        text = f"{self.source}, {plural('row', len(chosen))} {listing(rows)}"
        if self.lines is not None:
            text += f" ({plural('line', len(chosen))} {listing(self.lines[chosen].astype(int))})"
        return text

    def measured(self, variables: int) -> Flags:
        """Flags over (sample, variable) for the values that were measured; all are set if there are no values."""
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

    def transforms(self, values: Floats, weights: Floats | None = None) -> list[Transform]:
        """Fit each variable's transform to `values`, which are this object's own once duplicates are averaged.

        `weights` have the same shape, and default to this object's.
        """
        if weights is None:
            weights = np.broadcast_to(1.0 if self.weights is None else self.weights[:, None], values.shape)
        fitted: list[Transform] = []
        for variable, kind in enumerate(self._kinds()):
            known = ~np.isnan(values[:, variable])
            if kind == "normal-score" and known.any():
                own_values = values[known, variable]
                own_weights = weights[known, variable]
                breakers = tie_breakers(own_values, own_weights, self.coordinates[known], self.ties, variable)
                fitted.append(NormalScores(own_values, own_weights, breakers, self._of("tails", variable)))
            else:
                fitted.append(Logarithm() if kind == "log" else Identity())
        return fitted
