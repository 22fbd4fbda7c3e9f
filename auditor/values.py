"""Frozen values that are checked when made, and the field types that they share."""

import dataclasses
import numbers
import reprlib
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import wraps
from typing import Annotated, Any, Literal, Self, TypeVar, cast, get_args, get_origin

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from auditor.errors import InputError
from auditor.wording import british, suggestion

Floats = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

# As arguments: a lone item stands for a list of one, and a table of keys for a value.
Numbers = float | Sequence[float] | NDArray[Any]
Texts = str | Sequence[str]
Keys = Mapping[str, Any]
DEFAULTS: Keys = {}  # in a constructor's declaration: a table in which no key is set
Declaration = TypeVar("Declaration", bound=Callable[..., None])

LARGEST = 1e100  # the largest size of any number given. It leaves room for squares and sums in double precision


class SettingError(InputError):
    """Bad input at a key. Each enclosing value puts its own key in front, as in `simulation.search.radius`."""

    def __init__(self, key: str, complaint: str) -> None:
        super().__init__(key, complaint)
        self.key = key
        self.complaint = complaint

    def __str__(self) -> str:
        return f"{self.key}{self.complaint}".removeprefix(": ")

    def within(self, section: str) -> "SettingError":
        return SettingError(".".join(filter(None, (section, self.key))), self.complaint)


@contextmanager
def within(key: str) -> Iterator[None]:
    """Place any bad input found in the block under `key`."""
    try:
        yield
    except SettingError as error:
        raise error.within(key) from None
    except InputError as error:
        raise SettingError(key, f": {error}") from None


def invalid(key: str, value: object, rule: str) -> SettingError:
    """The error for `key = value`, which breaks `rule`."""
    shown = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return SettingError(key, f" = {reprlib.repr(list(shown) if isinstance(shown, tuple) else shown)}: {rule}")


def settings_in(value: BaseModel) -> list[str]:
    """The names of a value's fields, less those that are excluded because they only say where it came from."""
    return [name for name, field in type(value).model_fields.items() if not field.exclude]


def _identity(value: Any) -> Any:
    """A hashable form of `value`, which equal values share. NaN, which marks a missing datum, equals itself."""
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "f":
            value = np.where(np.isnan(value), np.nan, value + 0.0)  # one bit pattern for NaN, and one for ±0
        return value.shape, value.tobytes()
    if isinstance(value, BaseModel):
        fields = tuple(_identity(getattr(value, name)) for name in settings_in(value))
        return type(value), fields, getattr(value, "_meaning_of_unset", None)
    if dataclasses.is_dataclass(value):
        return type(value), tuple(_identity(getattr(value, field.name)) for field in dataclasses.fields(value))
    if isinstance(value, dict):
        return frozenset((key, _identity(item)) for key, item in value.items())
    return tuple(map(_identity, value)) if isinstance(value, tuple | list) else value


class ByValue:
    """A base for objects that are equal, and hash alike, if their fields are equal, arrays included."""

    def __eq__(self, other: object) -> bool:
        return self is other or (type(self) is type(other) and _identity(self) == _identity(other))

    def __hash__(self) -> int:
        return hash(_identity(self))


def constructor(declaration: Declaration) -> Declaration:
    """Turn an `__init__` without a body into a value's constructor.

    Its signature shows editors and type checkers what may be passed. The fields' types say only what is stored.
    """

    @wraps(declaration)
    def initialise(self: Value, /, *positional: Any, **named: Any) -> None:
        Value.__init__(self, *positional, **named)

    return cast(Declaration, initialise)


class Value(ByValue, BaseModel):
    """A frozen value. A field's description is its rule, worded to follow 'it must be'."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True)

    def __init__(self, /, *positional: Any, **named: Any) -> None:
        fields = type(self).model_fields
        given = dict(zip(fields, positional, strict=False))
        if len(given) < len(positional):
            raise TypeError(f"{type(self).__name__} takes at most {len(fields)} arguments")
        for key, value in named.items():
            if british(key) not in fields:
                raise SettingError(key, f": unknown key. {suggestion(british(key), fields)}")
            if british(key) in given:
                raise SettingError(key, ": given twice. Keep one.")
            given[british(key)] = value
        given = {key: matching_choice(value, _choices(fields[key].annotation)) for key, value in given.items()}
        implied = {key: value for key, value in self._implied_defaults(given).items() if key not in given}
        try:
            super().__init__(**implied, **given)
        except ValidationError as error:
            raise self._explain(error.errors()[0], given) from None
        self.model_fields_set.difference_update(implied)  # the last step of making the value, which is then fixed

    @classmethod
    def _implied_defaults(cls, given: Keys) -> Keys:
        """The defaults that follow from the `given` fields. They do not count as set, so `replace` renews them."""
        return {}

    @classmethod
    def _explain(cls, error: Any, given: dict[str, Any]) -> SettingError:
        """Reword one of pydantic's errors as a message that names the key, its value and its rule."""
        place = error["loc"]
        cause = error.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place)
            keyed = cause if isinstance(cause, SettingError) else SettingError("", f": {cause}")
            return keyed.within(key.lstrip("."))
        name = place[0]
        field = cls.model_fields[name]
        choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
        if name not in given:
            rule = field.description or f"one of: {', '.join(choices)}"
            return SettingError(name, f" is missing: it must be {rule}.")
        if choices:
            return invalid(name, given[name], f"not known. {suggestion(str(given[name]), choices)}")
        return invalid(name, given[name], f"it must be {field.description}.")

    def given(self) -> dict[str, Any]:
        """The fields that were set, rather than left to their defaults."""
        return {name: getattr(self, name) for name in type(self).model_fields if name in self.model_fields_set}

    def _with_defaults(self, **defaults: Any) -> Self:
        """A copy in which the fields that were not set take these `defaults`."""
        return self.replace(**defaults | self.given())

    def _keeping(self, keys: Container[str]) -> Self:
        """A copy that keeps the fields in `keys`, and has the defaults for all others."""
        return type(self)(**{key: item for key, item in self.given().items() if key in keys})

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, checked like any new value."""
        return type(self)(**self.given() | {british(key): value for key, value in changes.items()})


def _choices(annotation: Any) -> list[str]:
    """The words that a field's type allows, at any depth."""
    parts = get_args(annotation)
    if get_origin(annotation) is Literal:
        return list(parts)
    return [word for part in parts for word in _choices(part)]


def matching_choice(value: Any, choices: Sequence[str]) -> Any:
    """The one of `choices` that matches `value` but for letter case and blanks around it; else `value` itself."""
    if choices and isinstance(value, list | tuple):
        return [matching_choice(item, choices) if isinstance(item, str) else item for item in value]
    word = value.strip().casefold().replace("é", "e") if isinstance(value, str) else None
    return word if word in choices else value


def _from_percent(value: Any) -> Any:
    """The number for a text like "5%"; anything else as it is."""
    if isinstance(value, str) and value.strip().endswith("%"):
        return float(value.strip()[:-1].strip() + "e-2")
    return value


def _plain(value: Any) -> Any:
    """A numpy array or number as a Python list or number; anything else as it is."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def listed(value: Any) -> Any:
    """A lone number or name as a list of one, and an array as a list; anything else as it is."""
    value = _plain(value)
    return [value] if isinstance(value, numbers.Number | str) else value


def frozen_array(value: Any, dtype: type = np.float64) -> Any:
    """A private, read-only copy: the caller's later changes cannot reach a checked value."""
    try:
        array: Any = np.array(value, dtype=dtype, order="C")
    except TypeError as error:
        raise ValueError(str(error)) from None
    array.flags.writeable = False
    return array


def _not_all_zero(lengths: tuple[float, ...]) -> tuple[float, ...]:
    if not any(lengths):
        raise ValueError("all zero")
    return lengths


Whole = Annotated[int, Field(strict=True, ge=0, lt=2**63), BeforeValidator(_plain)]
Count = Annotated[Whole, Field(ge=1)]
Real = Annotated[float, Field(strict=True, ge=-LARGEST, le=LARGEST), BeforeValidator(_plain)]
Positive = Annotated[Real, Field(ge=1 / LARGEST)]
Switch = Annotated[bool, Field(strict=True), BeforeValidator(_plain)]
Lengths = Annotated[tuple[Positive, ...], Field(min_length=1, max_length=3), BeforeValidator(listed)]
Share = Annotated[Real, Field(ge=0), BeforeValidator(_from_percent)]
_Radius = Annotated[Positive | Annotated[float, Field(strict=True, ge=0, le=0)], BeforeValidator(_plain)]
Radii = Annotated[
    tuple[_Radius, ...], Field(min_length=1, max_length=3), BeforeValidator(listed), AfterValidator(_not_all_zero)
]
"""Lengths, of which some may be 0: that is harmless along an axis of one node."""
_Range = _Radius | Annotated[float, Field(strict=True, ge=np.inf)]
Ranges = Annotated[
    tuple[_Range, ...], Field(min_length=1, max_length=3), BeforeValidator(listed), AfterValidator(_not_all_zero)
]
Triple = Annotated[tuple[Real, ...], Field(max_length=3), BeforeValidator(listed)]
Names = Annotated[tuple[Annotated[str, Field(min_length=1)], ...], BeforeValidator(listed)]
Array = Annotated[np.ndarray, BeforeValidator(lambda value: frozen_array(value))]
