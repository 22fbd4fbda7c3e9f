"""A copy of a parameter file in which only some values differ."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from auditor.errors import InputError
from auditor.formats.output import whole_file
from auditor.formats.text import decode, read_bytes
from auditor.methods.settings import Simulation
from auditor.programs.fortran import Field
from auditor.programs.sgsim.parameters import SgsimParameters
from auditor.programs.sgsim.reading import read_parameters, settings_in
from auditor.programs.sgsim.settings import SgsimSettings
from auditor.space.ellipsoid import three_angles, three_radii
from auditor.study import Study


def _records(settings: SgsimSettings) -> dict[str, tuple[Any, ...]]:
    """The values that the settings give to each record, by the name of its first value."""
    search = settings.search
    return {
        "seed": (settings.seed,),
        "ndmin": (settings.min_data, settings.data_neighbours),
        "ncnode": (settings.neighbours,),
        "sstrat": (int(settings.assign_data),),
        "mults": (1, settings.levels) if settings.levels else (0,),
        "noct": (search.per_sector,),
        "radius": tuple(three_radii(search.radius).tolist()),
        "angles": tuple(three_angles(search.angles)),
        "table": settings.lookup_table,
        "ktype": (settings.kriging_type,),
    }


def _replaced(line: bytes, field: Field, text: str) -> bytes:
    """The line with `text` in place of a field.

    What follows keeps its column, where blanks allow. Only numbers come before a field, so columns are bytes.
    """
    rest = line[field.column + len(field.text) :]
    if gap := re.search(rb" {2,}(?=\S)", rest):
        blanks = b" " * max(2, len(gap[0]) + len(field.text) - len(text))
        rest = rest[: gap.start()] + blanks + rest[gap.end() :]
    return line[: field.column] + text.encode() + rest


class Rewriter:
    """Writes copies of the parameter file at `path` with other settings.

    It refuses at once a study whose grid or model is not the file's.
    """

    def __init__(self, path: Path, study: Study) -> None:
        content = read_bytes(path)
        text = decode(content, path)
        original = read_parameters(path, text, {})
        if (original.targets, original.model) != (study.targets, study.model):
            raise InputError("--output changes neither the grid nor the model. Change them in the parameter file.")
        self._parameters = SgsimParameters.of(path, text)
        # sgsim cannot read UTF-16, so that is no encoding to keep.
        self._lines = (text.encode() if b"\0" in content else content).splitlines(keepends=True)

    def write(self, path: Path, settings: Simulation) -> None:
        """Write the copy to `path`. Only the values that differ are touched."""
        assert isinstance(settings, SgsimSettings)
        before = _records(SgsimSettings(**settings_in(self._parameters)))
        lines = list(self._lines)
        for record, values in _records(settings).items():
            if values == before[record] or record not in self._parameters.fields:
                continue
            words: dict[Field, list[str]] = defaultdict(list)  # a repeat count, as in 3*10.0, holds several values
            changed = set()
            for place, field in enumerate(self._parameters.fields[record]):
                same = place >= len(values) or before[record][place : place + 1] == values[place : place + 1]
                words[field].append(field.text.rpartition("*")[2] if same else repr(values[place]))
                if not same:
                    changed.add(field)
            for field in sorted(changed, reverse=True):
                lines[field.line - 1] = _replaced(lines[field.line - 1], field, " ".join(words[field]))
        with whole_file(path, "wb") as stream:
            stream.writelines(lines)
