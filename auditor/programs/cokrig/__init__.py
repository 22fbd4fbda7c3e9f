"""COKRIG (Carr, Myers and Glass, 1985), whose decks `krige` reads."""

from auditor.programs.cokrig import deck
from auditor.programs.program import Program


class _Cokrig(Program):
    """COKRIG, which only kriges, and so differs from auditor in its files alone."""

    claim = staticmethod(deck.claim)
    read = staticmethod(deck.read)


PROGRAM = _Cokrig()
