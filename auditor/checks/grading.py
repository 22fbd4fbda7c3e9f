"""What turns Gaussian values into grades, and the cut-offs that apply to those."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from auditor.checks.settings import Checks
from auditor.model.data import Data
from auditor.model.model import Model
from auditor.model.ties import spikes
from auditor.values import Flags, Floats, SettingError

_USUAL_QUANTILES = 0.5, 0.75, 0.9  # of the data, for cutoffs = "auto": most interest lies in the upper half


class Grading(NamedTuple):
    """A back-transform and a list of cut-offs for each variable. Nodes that are not `counted` have no grade."""

    backs: Sequence[Callable[[Floats], Floats]] = ()
    cutoffs: Sequence[Sequence[float]] = ()
    counted: Flags | None = None
    units: Sequence[str | None] = ()
    """The unit of each variable's values; None where the study names none."""


def usual_cutoffs(values: Floats, normal_scores: bool = True) -> tuple[float, ...]:
    """The median, upper quartile and ninth decile of the values that are there, each once.

    Normal scores give a spike of equal values back as it is, so a cut-off on one moves halfway to the next value.
    """
    known = values[~np.isnan(values)]
    if not len(known):
        return ()
    cutoffs = np.quantile(known, _USUAL_QUANTILES)
    distinct = np.unique(known)
    found = spikes(known, np.ones(len(known))) if normal_scores else []
    for spike in found:
        beside = distinct[distinct > spike.value][:1] if spike.value < distinct[-1] else distinct[-2:-1]
        cutoffs[cutoffs == spike.value] = np.mean([spike.value, *beside])
    return tuple(sorted({float(f"{each:.10g}") for each in cutoffs}))


def cutoffs_of(settings: Checks, model: Model, data: Data | None) -> list[tuple[float, ...]]:
    """Each variable's cut-offs, in rising order. Those that cannot apply to this study are refused."""
    given = settings.cutoffs
    key = "checks.cutoffs"
    if not given:
        return [()] * model.count
    if data is not None and data.values is None:
        raise SettingError(key, ": what lies above them depends on the data's values. Set data.values.")
    if isinstance(given, tuple) and model.count > 1:
        raise SettingError(key, f": name the variables, as in {{ {model.names[0]} = {list(given)} }}.")
    table = given if isinstance(given, dict) else dict.fromkeys(model.names, given)
    found: list[tuple[float, ...]] = [()] * model.count
    for name, own in table.items():
        variable = model.place(name, key)
        if not isinstance(own, str):
            found[variable] = tuple(sorted(set(own)))
        elif data is None or data.values is None:
            raise SettingError(key, ' = "auto" takes them from the data, and there are none. Give numbers.')
        else:
            found[variable] = usual_cutoffs(data._capped[:, variable], data._kinds()[variable] == "normal-score")
    return found


def units_of(model: Model, data: Data | None) -> list[str | None]:
    """The unit of each variable's values; None where the study names none."""
    return [None if data is None else data._of("unit", variable) for variable in range(model.count)]
