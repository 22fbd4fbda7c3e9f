"""GSTools (Müller and others, 2022): `SRF`, and `CondSRF`, which is a p-field."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from auditor.law import Law
from auditor.law.nugget import Nugget
from auditor.law.operations import Sum
from auditor.law.scaled import Scaled
from auditor.methods.conditioning import describe_conditioning
from auditor.methods.method import Outcome
from auditor.methods.p_field.local import kriged
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation
from auditor.programs.gstools.waves import installed_version, wave_model
from auditor.programs.preset import Preset, PresetJob, call_arguments

_VERSION = "1.7.0"


class _Gstools(PresetJob):
    """GSTools' randomisation method: a sum of waves, scaled by the kriging deviation where there are data."""

    program = f"GSTools {_VERSION}"
    unfollowed = ("the smoothing of a datum on a node by the nugget", "how far one set of waves is from Gaussian")
    base = "p-field"
    keys = frozenset({"waves", "kriging", "drift"})
    own_defaults: ClassVar = {"waves": 1000}

    def general(self, settings: Simulation) -> Simulation:
        return settings.replace(conditioning_neighbours="all")

    def outcomes(self, problem: Problem, settings_by_count: Sequence[Simulation]) -> list[Outcome]:
        return [self._outcome(problem, settings) for settings in settings_by_count]

    def _outcome(self, problem: Problem, settings: Simulation) -> Outcome:
        """Build the law for one count of waves.

        The waves take what kriging leaves of the variance beyond the nugget, and white noise takes the rest.
        """
        version = installed_version()
        drawn = wave_model(problem.model, self.targets.dimensions, settings.waves)
        target = problem.target(settings.degree)
        local = kriged(problem, settings)
        bare = problem.without_data()
        white = np.minimum(local.deviations**2, problem.model.nugget_sill[0, 0])
        parts: list[Law] = []
        if drawn.model is not None:
            parts.append(Scaled(bare.with_model(drawn.model).field, np.sqrt(local.deviations**2 - white), local.mean))
        if white.any() or not parts:
            mean = np.zeros(len(white)) if parts else local.mean
            parts.append(Scaled(Nugget(np.ones((1, 1)), bare.layout), np.sqrt(white), mean))
        warnings = target.warnings + local.warnings
        if version != _VERSION:
            warnings.append(f"The waves are those of GSTools {version}, and all other rules those of {_VERSION}.")
        return Outcome(Sum(*parts), target.law, warnings, drawn.details, remarks=drawn.remarks)

    def describe_general(self, general: Simulation) -> str:
        conditioning = describe_conditioning(self.problem_size, general)
        return ", ".join(filter(None, [f"{general.waves:,} of its own waves", conditioning]))

    def program_arguments(self, settings: Simulation) -> str:
        return f"{'SRF' if self.data is None else 'CondSRF'}(..., {call_arguments({'mode_no': settings.waves})})"


PROGRAM = Preset(_Gstools)
