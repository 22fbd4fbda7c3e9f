"""Telling the user when kriging systems cannot be trusted. Nothing is ever added to their diagonal."""

import numpy as np

from auditor.errors import InputError
from auditor.law.stationary import Stationary
from auditor.model.model import Model
from auditor.values import Floats

# A pivot is a neighbour's variance given those before it, as a share of its sill.
SINGULAR = 1e-12  # rounding swamps it, so the neighbour is left out
_FRAGILE = 1e-7  # single precision would lose it
_TOLERATED = 0.02  # share of systems that may be singular, with a warning. More point to the model, not to a few places
_SYSTEMS_A_DATUM = 200  # about the most that hold both a datum and the node beside it


def perfectly_correlated(model: Model) -> bool:
    """Whether some variable is a combination of the others, which makes exact repeats of neighbours."""
    scale = np.sqrt(np.diag(model.sill))
    return bool(np.linalg.eigvalsh(model.sill / np.outer(scale, scale))[0] < SINGULAR)


def remedy(field: Stationary) -> str:
    """Advise the user on the likely cause of ill-conditioned systems, and its cure."""
    model = field.model
    smooth = any(item.type in ("gaussian", "cubic") or (item.smoothness or 0) > 1 for item in model.structures)
    nugget = f"a small nugget (1 % of the sill is {0.01 * np.diag(model.sill).min():.3g})"
    shortest = min((min(item.range) for item in model.structures), default=0.0)
    if twins := field.layout.describe_close_data(1e-3 * min(shortest, field.layout.targets.resolution)):
        return f"The cause is in the data: {twins}. Merge such samples, or add {nugget}."
    if smooth:
        return f"So smooth a model makes close neighbours all but equal: add {nugget}, or use fewer neighbours."
    return f"Some points all but coincide: merge them, or add {nugget}."


def ill_conditioned(field: Stationary, what: str) -> InputError:
    """The error for systems that cannot be solved. `what` is its subject and verb, as in "Some systems are"."""
    return InputError(
        f"{what} ill-conditioned, so the weights would be rounding noise. {remedy(field)} No jitter was added."
    )


def pivot_warnings(field: Stationary, pivots: Floats, near_repeats: int = 0) -> list[str]:
    """Warn of systems whose least pivots are too small, or raise an error if too many are beyond use.

    `near_repeats` counts the data that all but lie on a node. Leaving out one of such a pair is harmless.
    """
    singular = np.count_nonzero(~(pivots > SINGULAR))
    fragile = np.count_nonzero(pivots < _FRAGILE)
    of_all = f"of {len(pivots):,} kriging systems"
    if singular and perfectly_correlated(field.model):
        return [f"The variables are perfectly correlated: {singular:,} {of_all} left out repeated neighbours."]
    if singular > _TOLERATED * len(pivots) + _SYSTEMS_A_DATUM * near_repeats:
        raise ill_conditioned(field, f"{singular:,} {of_all} are")
    if singular:
        return [f"{singular:,} {of_all} are ill-conditioned, and left out a neighbour. {remedy(field)}"]
    if fragile:
        return [
            f"{fragile:,} {of_all} are ill-conditioned for a program in single precision, which would find "
            f"other weights. {remedy(field)}"
        ]
    return []
