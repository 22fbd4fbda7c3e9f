"""Reading realisations from a file of any supported kind, which is told by its content."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from tokenize import TokenError
from typing import NamedTuple

import numpy as np

from auditor.errors import InputError
from auditor.formats.foreign import refuse_foreign
from auditor.formats.realisations.arranging import arrange
from auditor.formats.realisations.layout import TableLayout
from auditor.formats.realisations.mapped import copied, gathered, pieces
from auditor.formats.realisations.series import StudyVariable
from auditor.formats.table import parquet
from auditor.formats.table.streamed import StreamedTable, StreamedText
from auditor.formats.text import read_bytes
from auditor.space.fields import as_fields
from auditor.space.targets import Targets
from auditor.values import Floats

# Files that are not read, by their first bytes.
_UNREAD = {b"PK\x03\x04": "a workbook or an archive", b"\x1f\x8b": "compressed", b"# vtk": "a VTK file"}


class RealisationsRead(NamedTuple):
    """The realisations in a file, as `fields` over (realisation, variable, node). A .npy file has no `layout`."""

    fields: Floats
    warnings: list[str]
    layout: TableLayout | None


def read_realisations(
    path: Path, targets: Targets, variables: Sequence[str], columns: Sequence[str] = (), labels: Sequence[str] = ()
) -> RealisationsRead:
    """Read the realisations of `variables` at `targets`.

    `columns` choose among a table's, by name, number or pattern. `labels` are other names that the variables go by.
    """
    try:
        if not path.is_file():
            read_bytes(path)  # which says what is there instead
        with path.open("rb") as stream:
            start = stream.read(65_536)  # enough to tell the kind of file
        for mark, kind in _UNREAD.items():
            if start.startswith(mark):
                raise InputError(f"{path} is {kind}. Give the realisations as Geo-EAS, CSV, Parquet or .npy.")
        if start.startswith(b"\x93NUMPY") or path.suffix.lower() == ".npy":
            if columns:
                raise InputError(f"{path} is an array, so it has no columns to choose. Drop --column.")
            return RealisationsRead(_array(path, targets, len(variables)), [], None)
        if start.startswith(parquet.MARK):
            table: StreamedTable = parquet.StreamedParquet(path)
        else:
            refuse_foreign(path, start.decode("latin-1"))
            table = StreamedText(path)
        named = list(map(StudyVariable, variables, labels or variables))
        fields, layout = arrange(table, targets, named, columns)
        return RealisationsRead(fields, table.warnings, layout)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}. Check its name and permissions.") from None


def _array(path: Path, targets: Targets, variables: int) -> Floats:
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except (ValueError, TypeError, SyntaxError, OverflowError, TokenError) as error:
        raise InputError(f"{path} is cut short, or is no .npy array of numbers ({error}). Write it again.") from None
    try:
        return _as_mapped_fields(array, targets, variables)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _as_mapped_fields(array: Floats, targets: Targets, variables: int) -> Floats:
    """Bring an array to (realisation, variable, node), a piece at a time if it is large and must be copied.

    That can be done if its first axis is the realisations.
    """
    if array.ndim > 1 and len(pieces(array)) > 1:
        with suppress(InputError):
            if len(few := as_fields(array[:2], targets, variables)) == 2 and not np.may_share_memory(few, array):
                return gathered(as_fields(copied(array, part), targets, variables) for part in pieces(array))
    return as_fields(array, targets, variables)
