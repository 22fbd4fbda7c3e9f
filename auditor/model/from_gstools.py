"""GSTools' covariance models in our terms, exactly or not at all. GSTools itself is never imported."""

import math
from typing import Any

import numpy as np

from auditor.errors import InputError
from auditor.model.correlation import matern_scale
from auditor.space.ellipsoid import angles_of

_GAUSSIAN_LIMIT = 20.0  # past this smoothness, GSTools evaluates its Matérn as exp(−(h/2)²)
# Members of wider families that are models of ours: (family, parameter, value).
_SPECIAL_CASES = {
    ("Stable", "alpha", 1): "Exponential",
    ("Stable", "alpha", 2): "Gaussian",
    ("HyperSpherical", "dim", 3): "Spherical",
    ("SuperSpherical", "nu", 1): "Spherical",
}
# The range, in units of GSTools' rescaled length.
_RANGES = {"Spherical": 1.0, "Cubic": 1.0, "Exponential": 3.0, "Gaussian": math.sqrt(3)}


def is_gstools(model: Any) -> bool:
    """Whether `model` is a covariance model of GSTools, or a list of them."""
    if isinstance(model, list | tuple):
        return bool(model) and all(map(is_gstools, model))
    return any(kind.__name__ == "CovModel" and _is_gstools_class(kind) for kind in type(model).__mro__)


def _is_gstools_class(kind: type) -> bool:
    return kind.__module__.partition(".")[0] == "gstools"


def gstools_terms(model: Any) -> tuple[Any, Any]:
    """A GSTools model's nugget, and its structures as tables of keys. The models of a list are added up."""
    if not is_gstools(model):
        raise InputError(f"{type(model).__name__} is not a GSTools model. Give one, as in gstools.Spherical(dim=2).")
    if isinstance(model, list | tuple):
        nuggets, structures = zip(*map(gstools_terms, model), strict=True)
        return sum(nuggets), [structure for some in structures for structure in some]
    if model.latlon:
        raise InputError("a GSTools model with latlon=True is for a sphere. Project the coordinates, and refit it.")
    if model.dim > 3:
        raise InputError(f"the GSTools model has {model.dim} dimensions, and auditor takes up to 3.")
    is_sum = _is_gstools_class(type(model)) and hasattr(model, "models")
    parts = model.models if is_sum else [model]
    return float(model.nugget), [_structure(part) for part in parts if part.var]


def _structure(model: Any) -> dict[str, Any]:
    """The keys of the `Structure` that equals one GSTools model, less its nugget."""
    keys, scale = _shape(model)
    ranges = (scale * model.len_rescaled * np.append(1.0, model.anis)).tolist()
    extent = {"range": ranges[0]} if len(set(ranges)) == 1 else {"range": ranges, "angles": _angles(model)}
    return keys | {"sill": float(model.var)} | extent


def _shape(model: Any) -> tuple[dict[str, Any], float]:
    """The keys that name the correlation function, and its range in units of the rescaled length."""
    name = type(model).__name__
    if not _is_gstools_class(type(model)):
        raise InputError(f"{name} is a class of your own, whose formula is not known. Use one of GSTools' own.")
    for (family, parameter, value), equal in _SPECIAL_CASES.items():
        if name == family and getattr(model, parameter) == value:
            name = equal
    if name in _RANGES:
        return {"type": name.lower()}, _RANGES[name]
    if name != "Matern":
        given = ", ".join(f"{key}={getattr(model, key):g}" for key in model.opt_arg)
        raise InputError(
            f"GSTools' {name}({given}) has no equivalent among auditor's models, and is not approximated. "
            "Fit a Spherical, Exponential, Gaussian, Cubic or Matern instead, or a sum of them."
        )
    smoothness = float(model.nu)
    if smoothness > _GAUSSIAN_LIMIT:
        return {"type": "gaussian"}, 2 * _RANGES["Gaussian"]
    return {"type": "matern", "smoothness": smoothness}, matern_scale(smoothness) / math.sqrt(smoothness)


def _angles(model: Any) -> list[float]:
    """GSLIB's angles for the model's axes, which are taken as vectors so that no convention need be matched."""
    angles = angles_of(*np.pad(model.main_axes(), (0, 3 - model.dim))[:2])
    return angles[:1] if model.dim == 2 else angles
