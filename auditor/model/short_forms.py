"""Linear models of coregionalisation, built from models of one variable."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field

from auditor.errors import InputError
from auditor.model.model import Model, ModelLike, as_model
from auditor.model.structure import Sill, Structure
from auditor.space.ellipsoid import three_angles, three_radii
from auditor.values import Floats, Positive, Real, Value, constructor

_SINGLE = "a model of one variable, as in '0.3 nugget + 0.7 spherical(10)'"


def _as_one_variable(model: Any) -> Any:
    model = Model(**model) if isinstance(model, dict) else as_model(model)
    if isinstance(model, Model) and model.count != 1:
        raise InputError(f"a short form is built from models of one variable, not of {model.count}.")
    return model


Single = Annotated[Model, BeforeValidator(_as_one_variable)]
Parts = Sequence[tuple[Model, Floats]]


class ShortForm(Value):
    """A model of several variables that is stated by models of one."""

    @abstractmethod
    def _parts(self) -> Parts:
        """Models whose correlograms, each times its matrix, add up to the whole."""

    def model(self, **others: Any) -> Model:
        """The full model; `others` are its `variables`, `mean` and `allow_invalid`."""
        nugget: Any = 0.0
        sills: dict[Structure, Any] = {}
        for model, matrix in self._parts():
            scaled = matrix / model.sill[0, 0]
            nugget = nugget + model.nugget_sill[0, 0] * scaled
            for structure in model.structures:
                # Like structures are gathered, since only their summed sills need be valid.
                radii = three_radii(structure.range).tolist()
                angles = three_angles(structure.angles) if len(set(radii)) > 1 else []
                shape = structure.replace(sill=1.0, range=radii if angles else radii[0], angles=angles)
                sills[shape] = sills.get(shape, 0.0) + structure.sill[0][0] * scaled
        structures = tuple(shape.replace(sill=sill) for shape, sill in sills.items())
        return Model(structures=structures, nugget=nugget, **others)


class Intrinsic(ShortForm):
    """Variables that all have the correlogram of `base`, and the matrix `covariance` at lag 0."""

    base: Single = Field(description=_SINGLE)
    covariance: Sill = Field(description="a symmetric matrix with a row for each variable")

    @constructor
    def __init__(self, base: ModelLike, covariance: ArrayLike) -> None: ...

    def _parts(self) -> Parts:
        return [(self.base, np.array(self.covariance))]


class Markov(ShortForm):
    """Two variables: one has the model `base`, and the other is a multiple of it plus an independent residual.

    The other has the given `variance`, and `correlation` with the first at lag 0. `residual` gives the
    residual's correlogram (default: that of `base`). Markov model 1 has the primary variable as its base, and
    Markov model 2 the secondary; `base_variable` says where the base stands among the variables.
    """

    base: Single = Field(description=_SINGLE)
    correlation: Real = Field(ge=-1, le=1, description="a number from -1 to 1")
    variance: Positive = Field(default=1.0, description="a positive number")
    residual: Single | None = Field(default=None, description=_SINGLE)
    base_variable: Literal["first", "second"] = "first"

    @constructor
    def __init__(
        self,
        base: ModelLike,
        correlation: float,
        variance: float = 1.0,
        residual: ModelLike | None = None,
        base_variable: Literal["first", "second"] = "first",
    ) -> None: ...

    def _parts(self) -> Parts:
        order = slice(None, None, 1 if self.base_variable == "first" else -1)
        shared = np.array([np.sqrt(self.base.sill[0, 0]), self.correlation * np.sqrt(self.variance)])[order]
        rest = np.diag([0.0, (1 - self.correlation**2) * self.variance][order])
        return [(self.base, np.outer(shared, shared)), (self.residual or self.base, rest)]


class Sums(ShortForm):
    """Variables with the models `direct`, whose sums 1 + 2, 1 + 3, …, 2 + 3, … have the models `pairs`."""

    direct: tuple[Single, ...] = Field(min_length=1, description=f"a list, each {_SINGLE}")
    pairs: tuple[Single, ...] = Field(default=(), description=f"a list, each {_SINGLE}")

    @constructor
    def __init__(self, direct: Sequence[ModelLike], pairs: Sequence[ModelLike] = ()) -> None: ...

    def _parts(self) -> Parts:
        unit = np.eye(len(self.direct))
        firsts, seconds = np.triu_indices(len(unit), 1)
        if len(self.pairs) != len(firsts):
            raise InputError(f"{len(unit)} variables need the sums of {len(firsts)} pairs, not {len(self.pairs)}.")
        # C_ab = (C_sum − C_aa − C_bb) / 2
        shares = [2 * np.outer(row, row) - np.add.outer(row, row) / 2 for row in unit]
        shares += [(np.outer(a, b) + np.outer(b, a)) / 2 for a, b in zip(unit[firsts], unit[seconds], strict=True)]
        return [
            (model, share * model.sill[0, 0]) for model, share in zip(self.direct + self.pairs, shares, strict=True)
        ]
