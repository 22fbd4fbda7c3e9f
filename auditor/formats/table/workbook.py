"""The rows of one sheet of an .xlsx workbook."""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from itertools import chain
from pathlib import Path
from typing import Any
from warnings import catch_warnings

from auditor.errors import InputError
from auditor.formats.table.raw import SAMPLE_ROWS, RawTable, Record
from auditor.wording import listing, suggestion

MAX_UNPACKED_BYTES = 300_000_000  # a small archive may unpack to any size
MAX_SHEET_ROWS = 1_048_576  # the format's own limit
MAX_SHEET_CELLS = 10_000_000  # each becomes a Python object, so CSV serves larger tables far better
_STALE = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")  # set by writers that calculate nothing


def read_sheet(content: bytes, path: Path, sheet: str | None, warnings: list[str]) -> RawTable:
    """The records of the named sheet, or else of the first visible one that holds numbers."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile never yields more than the declared size, so this bounds the unpacking.
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{path} unpacks to over the limit of {MAX_UNPACKED_BYTES:,} bytes. Save the sheet as CSV."
                )
            oversized = _oversized(archive)
            stale = "xl/workbook.xml" in archive.namelist() and bool(_STALE.search(archive.read("xl/workbook.xml")))
        if not all(oversized.values()):  # opening the workbook would read such a sheet to its end
            raise _too_large(path)
        with catch_warnings(action="ignore"):  # openpyxl remarks on styles that it drops
            book = _open(content, computed=False)
            title = _named_sheet(book, path, sheet) if sheet is not None else _first_sheet(book, path, warnings)
            if book[title]._worksheet_path in oversized:
                raise _too_large(path)
            records = _records(book, content, path, title, stale)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook fails in many ways, none of them documented
        raise InputError(f"{path} is damaged, or is no .xlsx workbook. Save it again as .xlsx or CSV.") from error
    return RawTable(path, iter(records))


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path}: the sheet is over the limit of {MAX_SHEET_ROWS:,} rows or {MAX_SHEET_CELLS:,} cells. Save it as CSV."
    )


def _oversized(archive: zipfile.ZipFile) -> dict[str, bool]:
    """Find the sheets with too many cells, without parsing them. Each maps to whether it declares its size."""
    found = {}
    for member in archive.infolist():
        if member.file_size > 4 * MAX_SHEET_CELLS and "worksheets/" in member.filename:
            text = archive.read(member)
            first = re.search(rb"<(\w+:)?c(?=[ >/])", text)
            if first and sum(text.count(first[0] + end) for end in (b" ", b">", b"/")) > MAX_SHEET_CELLS:
                found[member.filename] = b"dimension" in text[: first.start()]
    return found


def _open(content: bytes, *, computed: bool) -> Any:
    """The workbook, with its formulas or with their `computed` results."""
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(content), read_only=True, data_only=computed, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs declare fewer rows than they write
    return book


def _named_sheet(book: Any, path: Path, wanted: str) -> str:
    titles = [sheet.title for sheet in book.worksheets]
    for title in titles:
        if title.strip().casefold() == wanted.strip().casefold():
            return title
    raise InputError(f"{path} has no `sheet` {wanted!r}. {suggestion(wanted, titles)}")


def _first_sheet(book: Any, path: Path, warnings: list[str]) -> str:
    """The title of the first visible sheet with numbers, or else with anything."""

    def holds(sheet: Any, kind: Any) -> bool:
        cells = chain.from_iterable(sheet.iter_rows(max_row=SAMPLE_ROWS, values_only=True))
        return any(isinstance(value, kind) for value in cells)

    used = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible" and holds(sheet, int | float | str)]
    chosen = next((sheet for sheet in used if holds(sheet, int | float)), (used or book.worksheets)[0])
    if others := [repr(sheet.title) for sheet in used if sheet is not chosen]:
        warnings.append(f"{path}: read the sheet {chosen.title!r}, not {listing(others)}. Set `sheet` to choose.")
    return chosen.title


def _records(book: Any, content: bytes, path: Path, title: str, stale: bool) -> list[Record]:
    """A sheet's rows as text.

    A `stale` workbook was written by a program that calculates nothing, and may hold 0 as every formula's result.
    """

    def computed_rows() -> Iterator[tuple[int, Any]]:  # a second pass, begun only if there are formulas
        yield from enumerate(_open(content, computed=True)[title].iter_rows(), 1)

    computed = computed_rows()
    count = 0
    records: list[Record] = []
    zeros: dict[int, list[tuple[int, str]]] = defaultdict(list)
    calculated = set()
    for line, row in enumerate(book[title].iter_rows(), 1):
        count += len(row)
        if line > MAX_SHEET_ROWS or count > MAX_SHEET_CELLS:
            raise _too_large(path)
        values = [cell.value for cell in row]
        if any(cell.data_type == "f" for cell in row):
            results = next(cells for place, cells in computed if place == line)
            # A formula that was never calculated stays as text, lest it pass for a missing value.
            values = [
                formula if result.value is None and result.data_type == "n" else result.value
                for formula, result in zip(values, results, strict=True)
            ]
            for column, cell in enumerate(row):
                if cell.data_type == "f" and values[column] == 0:
                    zeros[column].append((len(records), _text(getattr(cell.value, "text", cell.value))))
                elif cell.data_type == "f":
                    calculated.add(column)
        records.append((line, [_text(value) for value in values]))
    if stale:  # some writers save 0 as the result of every formula
        for column in zeros.keys() - calculated:
            for place, formula in zeros[column]:
                records[place][1][column] = formula
    return records


def _text(value: object) -> str:
    if isinstance(value, float):  # 1.234 becomes 1234e-3, which no choice of decimal mark can change
        sign, digits, exponent = Decimal(repr(value)).as_tuple()
        return f"{'-' if sign else ''}{''.join(map(str, digits))}e{exponent}"
    return "" if value is None else str(value)
