"""Text split into lines and cells, by a delimiter found from the text itself."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

from auditor.errors import InputError
from auditor.formats.table.cells import is_number, is_word
from auditor.formats.table.raw import MAX_COLUMNS, SAMPLE_ROWS, RawTable, Record, check_size

MAX_LINE = 1_000_000  # characters: room for the most columns, at 60 each
BLANKS = " "  # as a delimiter, any run of blanks and tabs
_ONE_COLUMN = "\x1f"  # a delimiter that tables do not hold
_DELIMITERS = ("\t", ";", "|", ",", BLANKS)  # those least often found inside a cell come first
_BLANK_SEPARATED = re.compile(r'"((?:[^"]|"")*)"(?![^ \t])|([^ \t]+)')
_EXCEL_SEPARATOR = re.compile(r'"?sep=([^"\w])"?')
_CELLS_TRIED = 50  # of a line: enough to judge a delimiter, however wide the table
_NEARLY_BEST = 0.7  # of the best fit: a likelier delimiter still wins, though notes spoil some of its lines


def split_text(text: str, path: Path, skip: int, decimal: str | None, names: list[str] | None) -> RawTable:
    """Split `text` into rows of cells. Its first `skip` lines are a Geo-EAS header, which gave the `names`."""
    line_count = text.count("\n") - skip
    check_size(path, line_count, 1)
    sample = list(islice(filter(str.strip, islice(split_lines(text, path), skip, None)), SAMPLE_ROWS))
    delimiter = _find_delimiter(sample, decimal, names)
    if not skip and sample and text.startswith(sample[0]) and _EXCEL_SEPARATOR.fullmatch(sample[0]):
        skip = 1
    lines = islice(split_lines(text, path), skip, None)
    if delimiter == BLANKS:
        plain = text.isascii() and '"' not in text
        records: Iterator[Record] = enumerate(map(str.split if plain else _split_blanks, lines), skip + 1)
    else:
        records = _quoted_records(lines, delimiter, path, skip)
    return RawTable(path, records, delimiter, line_count, text, names)


def split_lines(text: str, path: Path) -> Iterator[str]:
    """The lines of `text`, split a block at a time to spare memory."""

    def blocks() -> Iterator[list[str]]:
        start = 0
        while len(text) - start > MAX_LINE:
            end = text.rfind("\n", start, start + MAX_LINE + 1)
            if end < 0:
                line = text.count("\n", 0, start) + 1
                raise InputError(
                    f"{path}, line {line} is over the limit of {MAX_LINE:,} characters. Put one row on each line."
                )
            yield text[start:end].split("\n")
            start = end + 1
        yield text[start:].split("\n")

    return chain.from_iterable(blocks())


def split_line(line: str, delimiter: str) -> list[str]:
    """Split one line into cells. A line that cannot be split has none."""
    if delimiter == BLANKS:
        return _split_blanks(line)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []


def _split_blanks(line: str) -> list[str]:
    return [bare or quoted.replace('""', '"') for quoted, bare in _BLANK_SEPARATED.findall(line)]


def _quoted_records(lines: Iterable[str], delimiter: str, path: Path, skip: int) -> Iterator[Record]:
    """The rows of CSV, in which a quoted cell may hold delimiters and line breaks."""
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    line = skip + 1
    try:
        for cells in reader:
            following = skip + reader.line_num + 1
            if following > line + 1 and _swallows_rows(cells, delimiter):
                raise csv.Error
            yield line, cells
            line = following
    except csv.Error:
        raise InputError(
            f'{path}, line {line}: a cell runs on, as when a quote (") is not closed. Close or remove the quote.'
        ) from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds what looks like another row."""
    rows = [line.split(delimiter) for cell in cells for line in cell.split("\n")[1:]]
    return any(len(row) >= len(cells) - 1 and any(map(is_number, row)) for row in rows)


def _find_delimiter(sample: list[str], decimal: str | None, names: list[str] | None) -> str:
    """The delimiter that is declared, or else the one that splits the `sample` of lines most evenly."""
    if sample and (declared := _EXCEL_SEPARATOR.fullmatch(sample[0])):
        return declared[1]
    lines = [line for line in sample if re.search(r"\d", line) and not line.startswith("# ")]
    lines = lines[len(lines) // 3 :]  # clear of titles and names
    if all(is_number(line) and " " not in line.strip() and "\t" not in line for line in lines):
        # Rows like 1,5 hold two columns or one; the header tells which.
        above = [line for line in sample if is_word(line) and not line.startswith("# ")]
        one_name = len(names) == 1 if names else bool(above) and not any("," in line for line in above)
        if lines and (one_name or decimal == ","):
            return _ONE_COLUMN
    fits = {delimiter: _evenly_split_lines(lines, delimiter) for delimiter in _DELIMITERS}
    if not any(fits.values()):
        return _common_delimiter(sample)
    best = next(delimiter for delimiter, fit in fits.items() if fit >= _NEARLY_BEST * max(fits.values()))
    if fits[BLANKS] == len(lines):
        mixed = best == "\t" and any(map(_mixes_blanks, lines))
        decimal_commas = best == "," and not any(re.search(r"\D,|,\D", line) for line in sample)
        if mixed or (decimal_commas and not any(is_word(cell) for cell in lines[-1].split()[:_CELLS_TRIED])):
            return BLANKS
    return best


def _evenly_split_lines(lines: list[str], delimiter: str) -> int:
    """How many lines split cleanly into the same number of cells, with a number among them."""
    rows = (split_line(line, delimiter)[: MAX_COLUMNS + 1] for line in lines)
    widths = Counter(
        len(row)
        for row in rows
        if len(row) > 1
        and any(map(is_number, row[-_CELLS_TRIED:]))
        and not any(map(_holds_several_numbers, row[:_CELLS_TRIED]))
    )
    return max(widths.values(), default=0)


def _holds_several_numbers(cell: str) -> bool:
    """Whether a cell is several numbers, left together by the wrong delimiter."""
    parts = cell.split(maxsplit=_CELLS_TRIED)[:_CELLS_TRIED]
    return len(parts) > 1 and not is_number(cell) and not any(map(is_word, parts))


def _mixes_blanks(line: str) -> bool:
    """Whether blanks, and not only tabs, part the numbers of a line."""
    return "\t" not in line or any(map(_holds_several_numbers, line.split("\t")[:_CELLS_TRIED]))


def _common_delimiter(sample: list[str]) -> str:
    """The first delimiter that splits most lines, for a sample that has no numbers to go by."""
    for delimiter in _DELIMITERS:
        if 2 * sum(len(split_line(line, delimiter)) > 1 for line in sample) > len(sample):
            return delimiter
    return _ONE_COLUMN
