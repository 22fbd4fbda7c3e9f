"""COSIM (Carr and Myers, 1985), as a preset of turning bands."""

from auditor.methods.job import Job
from auditor.programs.cosim import deck
from auditor.programs.cosim.job import CosimJob
from auditor.programs.program import Program
from auditor.study import Study


class _Cosim(Program):
    """COSIM, which is followed for turning bands. The other methods run on its decks as auditor's own."""

    claim = staticmethod(deck.claim)
    read = staticmethod(deck.read)

    def job(self, study: Study) -> Job:
        kind = CosimJob if study.simulation.method == "turning-bands" else Job
        return kind(study.targets, study.model, study.data, study.simulation)


PROGRAM = _Cosim()
