"""The covariance model: a nugget and nested structures, for one variable or several."""

from collections.abc import Sequence
from typing import Annotated, Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, model_validator

from auditor.errors import InputError
from auditor.model.from_gstools import gstools_terms, is_gstools
from auditor.model.notation import parse_terms
from auditor.model.structure import SILL_RULE, Sill, Structure
from auditor.space.ellipsoid import angles_of, ellipsoid_metric, usable_radii
from auditor.values import (
    Floats,
    Keys,
    Names,
    Numbers,
    Real,
    SettingError,
    Switch,
    Texts,
    Value,
    constructor,
    invalid,
    listed,
)
from auditor.wording import suggestion

MOST_STRUCTURES = 32  # far more than a variogram is fitted with


class Model(Value):
    """A linear model of coregionalisation; with one variable, `nugget`, the sills and `mean` are numbers.

    `mean` serves simple kriging. `allow_invalid` admits sills that are no covariance, for kriging alone.
    """

    structures: tuple[Structure, ...] = Field(
        default=(), max_length=MOST_STRUCTURES, description=f"a list of up to {MOST_STRUCTURES} structures"
    )
    nugget: Sill | None = Field(default=None, description=SILL_RULE)
    mean: Annotated[tuple[Real, ...], BeforeValidator(listed)] = Field(
        default=(0.0,), description="a number, or one for each variable"
    )
    variables: Names = Field(default=(), description="a list of names")
    allow_invalid: Switch = Field(default=False, description="true or false")

    @constructor
    def __init__(
        self,
        structures: Sequence[Structure | Keys] = (),
        nugget: ArrayLike | None = None,
        mean: Numbers = (0.0,),
        variables: Texts = (),
        allow_invalid: bool = False,
    ) -> None: ...

    @classmethod
    def parse(cls, text: str, **others: Any) -> Self:
        """The model of one variable from a line like ``0.3 nugget + 0.7 spherical(10)``."""
        nugget, structures = parse_terms(text)
        return cls(structures=structures, nugget=nugget, **others)

    @classmethod
    def from_gstools(cls, model: Any, **others: Any) -> Self:
        """The model that exactly equals a GSTools model, or the sum of a list of them."""
        nugget, structures = gstools_terms(model)
        return cls(structures=structures, nugget=nugget, **others)

    @model_validator(mode="before")
    @classmethod
    def _gather_nugget(cls, keys: Any) -> Any:
        """Move a nugget that is listed among the structures, as gstat lists it, to `nugget`."""
        if not isinstance(keys, dict) or keys.get("nugget") is not None:
            return keys
        terms = keys.get("structures")
        if not isinstance(terms, list | tuple):
            return keys
        for place, term in enumerate(terms):
            if isinstance(term, dict) and str(term.get("type")).casefold() in ("nug", "nugget") and "sill" in term:
                return keys | {"nugget": term["sill"], "structures": [*terms[:place], *terms[place + 1 :]]}
        return keys

    def _sills(self) -> dict[str, Sill]:
        """The sills by their keys, with the nugget first if there is one."""
        sills = {f"structures[{place}].sill": item.sill for place, item in enumerate(self.structures)}
        return sills if self.nugget is None or self.nugget == ((0.0,),) else {"nugget": self.nugget} | sills

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self._sills():
            raise InputError("the model is empty. Give a structure or a nugget, as in '1 spherical(10)'.")
        for key, sill in self._sills().items():
            if len(sill) != self.count:
                raise invalid(key, _shown(sill), f"it must be {self.count}×{self.count}, a row for each variable.")
        if len(self.mean) not in (1, self.count):
            raise invalid("mean", self.mean, f"give one number, or {self.count}: one for each variable.")
        if len(set(self.names)) < self.count:
            raise invalid("variables", self.variables, "the names must differ.")
        if (fault := self.fault()) and not self.allow_invalid:
            override = " To krige with it all the same, set model.allow_invalid = true." if self.count > 1 else ""
            raise SettingError(fault.key, fault.complaint + override)
        for name, variance in zip(self.names, np.diag(self.sill), strict=True):
            if not 1e-50 < variance < 1e50:
                raise InputError(f"the total sill of {name} is {variance:g}. It must be positive, 1e-50 to 1e50.")
        return self

    def fault(self) -> SettingError | None:
        """The error that says why the sills give no valid covariance; None if they give one."""
        for key, sill in self._sills().items():
            if self.count == 1 and sill[0][0] < 0:
                return invalid(key, sill[0][0], "a sill cannot be negative.")
            # Judged on correlations, so that a variable in small units cannot hide behind one in large.
            scale = np.sqrt(np.abs(np.diag(self.sill))) + 1e-100
            if np.linalg.eigvalsh(sill / np.outer(scale, scale))[0] < -1e-12:
                # Counted from the end, since the nugget may come first.
                place = list(self._sills()).index(key) - len(self._sills())
                kind = "nugget" if key == "nugget" else f"{self.structures[place].type} structure"
                return invalid(
                    key,
                    _shown(sill),
                    f"the {kind} has the eigenvalue {np.linalg.eigvalsh(sill)[0]:.4g}, so this is no covariance. "
                    "Lower its cross sills until the matrix is positive semidefinite.",
                )
        return None

    @property
    def count(self) -> int:
        """The number of variables."""
        return len(self.variables) or len(next(iter(self._sills().values())))

    @property
    def names(self) -> tuple[str, ...]:
        """The variables' names: those given, or else Z, or Z1, Z2, …"""
        return self.variables or (("Z",) if self.count == 1 else tuple(f"Z{n + 1}" for n in range(self.count)))

    @property
    def means(self) -> Floats:
        """The mean of each variable."""
        return np.zeros(self.count) + self.mean

    @property
    def nugget_sill(self) -> Floats:
        """The nugget as a matrix over the variables; zeros if there is none."""
        return np.zeros((self.count, self.count)) + (self.nugget or 0.0)

    @property
    def sill(self) -> Floats:
        """The covariance matrix at lag 0."""
        return self.nugget_sill + sum(np.array(structure.sill) for structure in self.structures)

    def place(self, variable: str | int, key: str = "variable") -> int:
        """The number of a variable given by name or by number, from 0."""
        if variable in self.names:
            return self.names.index(str(variable))
        if variable in range(self.count):
            return int(variable)
        raise invalid(key, variable, f"the model has no such variable. {suggestion(str(variable), self.names)}")

    def longest(self, variable: int | None = None) -> Structure:
        """The structure of longest range (of those that `variable` has); a unit sphere if there is none."""
        present = [
            item
            for item in self.structures
            if (np.any(item.sill) if variable is None else item.sill[variable][variable])
        ]
        if not present:
            return Structure(type="spherical", sill=((1.0,),), range=(1.0,))
        return max(present, key=lambda item: max(item.range))

    def _seen_from(self, frame: Floats | None) -> Self:
        """The same model for lags along the axes of `frame`, or the world's if that is None.

        Ranges of 0 and infinity are replaced by numbers that arithmetic can use.
        """

        def turned(item: Structure) -> Structure:
            if frame is not None:
                item = item.replace(angles=angles_of(*ellipsoid_metric([1.0], item.angles)[:2] @ frame.T))
            return item if item.range == usable_radii(item.range) else item.replace(range=usable_radii(item.range))

        structures = tuple(map(turned, self.structures))
        return self if structures == self.structures else self.replace(structures=structures)

    def covariance(self, lags: Any) -> Floats:
        """C(h) for lags of shape (count, axes), as an array (count, variables, variables)."""
        from auditor.model.covariance import Covariance
        from auditor.space.axes import in_three_dimensions

        return Covariance.of(self).at_lags(in_three_dimensions(np.atleast_2d(np.asarray(lags, dtype=float))))


class GsToolsModel(Protocol):
    """Any covariance model of GSTools, for type checkers."""

    len_scale: Any


ModelLike = Model | str | Keys | GsToolsModel | Sequence[GsToolsModel]


def as_model(model: Any) -> Any:
    """A line of text or a GSTools model as a `Model`; anything else as it is."""
    if isinstance(model, str):
        return Model.parse(model)
    return Model.from_gstools(model) if is_gstools(model) else model


def _shown(sill: Sill) -> Any:
    """A sill as the user would write it: a number, or a list of rows."""
    return sill[0][0] if len(sill) == 1 else [list(row) for row in sill]


def in_one_line(model: Model, digits: int = 6, variable: int = 0) -> str:
    """One variable's own model as a line of text that `Model.parse` reads."""

    def term(item: Structure) -> str:
        arguments = [f"{length:.{digits}g}" for length in item.range]
        angles = zip(("azimuth", "dip", "roll"), item.angles, strict=False)
        arguments += [f"{name}={angle:g}" for name, angle in angles if angle]
        if item.smoothness is not None:
            arguments.append(f"smoothness={item.smoothness:g}")
        return f"{item.sill[variable][variable]:.{digits}g} {item.type}({', '.join(arguments)})"

    nugget = model.nugget_sill[variable, variable]
    terms = [f"{nugget:.{digits}g} nugget"] if nugget else []
    terms += [term(item) for item in model.structures if item.sill[variable][variable]]
    return " + ".join(terms)
