"""The model of a generated study."""

import math

import numpy as np

from tests.crossing.case import OneLine

_ROUGH = "spherical", "exponential"
_USUAL = (*_ROUGH, *_ROUGH, "gaussian", "cubic", "matern")


def _sill(dice, variables, share):
    """A covariance matrix with that share on its diagonal; for one variable, the number."""
    root = dice.random.normal(size=(variables, variables + 2))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    matrix = share * (0.2 * np.eye(variables) + 0.8 * root @ root.T)
    return share if variables == 1 else ((matrix + matrix.T) / 2).tolist()


def _shape(dice, axes, step, kinds):
    """A structure without its sill."""
    kind = dice.pick(*kinds)
    keys = {"type": kind, "range": dice.between(2 * step, 9 * step, dice.pick(1, axes))}
    if len(keys["range"]) > 1:
        keys |= dice.sometimes(0.8, angles=dice.angles(axes))
    return keys | ({"smoothness": dice.between(0.3, 2.5)} if kind == "matern" else {})


def nested(dice, axes, step, variables=1, kinds=_USUAL, most=2):
    """Structures of total sill 1. Smooth ones have a nugget, without which their systems would be singular."""
    shapes = [_shape(dice, axes, step, kinds) for _ in range(dice.pick(*range(1, most + 1)))]
    if len(shapes) > 1 and len(shapes[-1]["range"]) > 1 and dice.chance(0.2):
        shapes[-1]["range"][dice.random.integers(axes)] = math.inf
    is_rough = all(shape["type"] in _ROUGH for shape in shapes)
    nugget = 0 if is_rough and dice.chance(0.4) else dice.pick(0.05, 0.1, 0.3)
    structures = [shape | {"sill": _sill(dice, variables, (1 - nugget) / len(shapes))} for shape in shapes]
    return {"structures": structures} | ({"nugget": _sill(dice, variables, nugget)} if nugget else {})


def _times(model, factor):
    structures = [item | {"sill": factor * item["sill"]} for item in model["structures"]]
    return OneLine({"structures": structures} | ({"nugget": factor * model["nugget"]} if "nugget" in model else {}))


def model(dice, axes, step, variables):
    """The table [model], in any of its forms."""
    kinds = (*_USUAL, "hole-effect") if axes == 1 else _USUAL
    base = OneLine(nested(dice, axes, step, kinds=kinds))
    forms = [nested(dice, axes, step, variables, kinds)]
    if variables == 1:
        return dice.pick(*forms, {"expression": base})
    forms += [forms[0], {"intrinsic": {"base": base, "covariance": _sill(dice, variables, 1.0)}}]
    if variables == 2:
        others = {"variance": 1.5, "residual": OneLine(nested(dice, axes, step)), "base_variable": "second"}
        forms.append(
            {"markov": {"base": base, "correlation": dice.between(-0.8, 0.8)} | dice.each_sometimes(0.5, **others)}
        )
        forms.append({"sums": {"direct": [base, _times(base, 2.0)], "pairs": [_times(base, dice.between(1.5, 4.5))]}})
    return dice.pick(*forms)


def for_kriging_only(dice, axes, step, variables):
    """A model without a sill, or one that is no covariance."""
    if variables != 2:
        return nested(dice, axes, step, variables, ["linear"], most=1)
    invalid = _shape(dice, axes, step, _ROUGH) | {"sill": [[0.5, 0.55], [0.55, 0.5]]}
    return {"structures": [invalid], "nugget": [[0.5, 0.0], [0.0, 0.5]], "allow_invalid": True}
