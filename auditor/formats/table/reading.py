"""Reading a table whole, from a file of any supported kind."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from auditor.errors import InputError
from auditor.formats.foreign import refuse_foreign
from auditor.formats.table import delimited, geoeas, parquet, workbook
from auditor.formats.table.columns import DataTable
from auditor.formats.table.header import find_header
from auditor.formats.table.raw import RawTable
from auditor.formats.table.rows import collect_rows
from auditor.formats.text import decode, read_bytes

_ZIP_MARK = b"PK\x03\x04"
_OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"


def read_table(
    path: Path,
    *,
    missing: Sequence[float | str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> DataTable:
    """Read a table, whose kind is told by its content and not by its suffix.

    `missing` lists the codes and words that mean no value. `sheet` names a workbook's sheet.
    `decimal` ("." or ",") and `encoding` settle what the file itself leaves open.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f'{path}: `decimal` is {decimal!r}. Set it to "." or ",".')
    content = read_bytes(path)
    warnings: list[str] = []
    if content.startswith(_OLD_OFFICE_MARK):
        raise InputError(f"{path} is an .xls or password-protected workbook. Save it as plain .xlsx or CSV.")
    if content.startswith(_ZIP_MARK):
        raw = workbook.read_sheet(content, path, sheet, warnings)
    elif sheet is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheet {sheet!r}. Remove `sheet`.")
    elif content.startswith(parquet.MARK):
        typed = parquet.ParquetCells(path, content)
        rows = np.arange(1, typed.rows + 1)
        return DataTable(path, typed.names, rows, typed, [], missing=missing, decimal=decimal or ".", delimiter=None)
    else:
        text = decode(content, path, encoding)
        del content
        refuse_foreign(path, text)
        raw = raw_text_table(text, path, decimal)
    header = find_header(raw, warnings)
    lines, cells = collect_rows(raw, header, warnings)
    return DataTable(
        path, header.names, lines, cells, warnings, missing=missing, decimal=decimal, delimiter=raw.delimiter
    )


def raw_text_table(text: str, path: Path, decimal: str | None = None) -> RawTable:
    """Split Geo-EAS or delimited text into rows of cells."""
    names, header_lines = geoeas.read_names(text, path)
    return delimited.split_text(text, path, header_lines, decimal, names)
