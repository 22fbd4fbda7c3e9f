"""Finding the column names among a table's first rows, which may also hold a title and units."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import chain, dropwhile, islice, takewhile, zip_longest

from auditor.errors import InputError
from auditor.formats.table.cells import filled_width, is_number, is_word, shown
from auditor.formats.table.delimited import BLANKS
from auditor.formats.table.raw import SAMPLE_ROWS, RawTable, Record, check_size
from auditor.wording import listing, plural

_SAMPLE_CELLS = 100_000  # a wide table is judged on fewer rows, to stay quick
_FEWEST_ROWS = 10  # in the sample: more than a header and its descriptions take
_COUNTED_NAMES = 5  # a row that counts 0, 1, 2, 3, 4 is hardly one of data
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*%|[kcmµ]?m[23²³]?|ft|feet|met(er|re)s?|pp[mbt]|pct|deg(rees)?|°c?|-|units?|\w{1,3}/\w{1,3}",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    """The columns of a table. Those without a name are called by their number."""

    names: tuple[str, ...]
    numeric: frozenset[int]  # the columns, from 0, that hold mostly numbers in the first rows
    lengths: frozenset[int]  # how many cells the header and the usual row have, counting empty ones


def find_header(raw: RawTable, warnings: list[str]) -> Header:
    """Find the columns, and move `raw` on to the rows below their names."""
    sample = _without_attributes(raw, _sample(raw), warnings)
    if not sample:
        raise InputError(f"{raw.path} has no rows of data. Check that it is the right file.")
    rows = [cells for _, cells in sample[len(sample) // 3 :]]  # the first third may be titles and names
    rows = [cells for cells in rows if any(map(is_number, cells))] or rows
    length = Counter(map(len, rows)).most_common(1)[0][0]
    width = max(filled_width(cells) for cells in rows if len(cells) == length or raw.delimiter is None)
    numeric = frozenset(
        place
        for place, column in enumerate(zip_longest(*rows, fillvalue=""))
        if sum(map(is_number, column)) >= max(1, sum(map(is_word, column)))
    )
    start = 0
    names = raw.names
    if names is None:
        names, start = _names_and_start(raw, sample, width, numeric, warnings)
        if names and raw.delimiter:  # cells beyond the header's mean that a row was split wrongly
            width = min(width, len(names))
        width = max(width, filled_width(names))
    else:
        width = len(names)
    check_size(raw.path, raw.line_count, width)
    raw.records = chain(sample[start:], raw.records)
    labels = [" ".join(name.split()).removeprefix("'") for name in names] + [""] * width
    return Header(
        tuple(label or str(place) for place, label in enumerate(labels[:width], 1)),
        numeric,
        frozenset({length, len(names)}),
    )


def is_comment(cells: list[str]) -> bool:
    """Whether a row starts with '# '. A bare '#' before a delimiter does too."""
    return bool(cells) and cells[0].strip()[:2] in ("#", "# ", "##")


def _sample(raw: RawTable) -> list[Record]:
    """Take the first rows that are not empty."""
    sample: list[Record] = []
    for record in islice((record for record in raw.records if filled_width(record[1])), SAMPLE_ROWS):
        check_size(raw.path, 1, len(record[1]))
        sample.append(record)
        if len(sample) >= _FEWEST_ROWS and len(sample) * len(record[1]) > _SAMPLE_CELLS:
            break
    return sample


def _without_attributes(raw: RawTable, sample: list[Record], warnings: list[str]) -> list[Record]:
    """Drop the rows in which some packages describe the columns, such as "Variable defaults:,,,-99"."""
    for place, (_, names) in enumerate(sample[:_FEWEST_ROWS]):
        if len(names) > 1 and all(map(is_word, names)) and not names[0].strip().endswith(":"):
            below = list(takewhile(lambda record: record[1][0].strip().endswith(":"), sample[place + 1 : -1]))
            if below and raw.delimiter != BLANKS and not all(map(is_word, sample[place + 1 + len(below)][1])):
                lines = f"{plural('line', len(below))} {listing(line for line, _ in below)}"
                warnings.append(f"{raw.path}: skipped {lines} as descriptions of the columns.")
                return sample[: place + 1] + sample[place + 1 + len(below) :]
    return sample


def _names_and_start(
    raw: RawTable, sample: list[Record], width: int, numeric: frozenset[int], warnings: list[str]
) -> tuple[list[str], int]:
    """The cells that name the columns (none if no row does), and where in the sample the data start."""
    if len(sample) > 1 and _counts_columns(sample[0][1], sample[1][1]):
        return sample[0][1], 1
    candidates, start = _rows_above_data(sample, width, numeric, raw.delimiter == BLANKS)
    names: list[str] = []
    titles = sample[:start]
    if candidates:
        chosen = _row_of_names(candidates, sample, raw.delimiter == BLANKS)
        titles = sample[:chosen]
        line, names = sample[chosen]
        start = chosen + 1
        names = [names[0].lstrip("#") or names[0], *names[1:]]
        if any(map(is_number, names)):
            warnings.append(
                f"{raw.path}, line {line} was read as the column names, though it holds numbers. "
                "If it is data, put a row of names above it."
            )
    elif titles and is_comment(titles[-1][1]):  # as numpy.savetxt writes a header
        first, *others = titles[-1][1]
        commented = [*filter(None, [first.lstrip("# ")]), *others]
        if len(commented) == width and not any(map(is_number, commented)):
            return commented, start
    for line, cells in titles:
        row_like = filled_width(cells) == width > 1 or (not names and any(map(is_number, cells)))
        if row_like and not is_comment(cells):
            warnings.append(f"{raw.path}, line {line} was skipped as a title: {shown(' '.join(cells))}.")
    return names, start


def _counts_columns(cells: list[str], below: list[str]) -> bool:
    """Whether a row names columns by counting them, as a data frame's ",0,1,2" or "x,y,1,2,3,4,5" does."""
    counts = [cell.strip() for cell in dropwhile(lambda cell: not is_number(cell), cells)]
    first = 0 if counts[:1] == ["0"] else 1
    if counts != [str(first + place) for place in range(len(counts))] or len(cells) != len(below):
        return False
    after_index = not cells[0].strip() and first == 0 and len(counts) > 1
    whole_below = all(cell.strip().isdecimal() for cell in below[-len(counts) :])
    return (len(counts) >= _COUNTED_NAMES or after_index) and not whole_below


def _rows_above_data(
    sample: list[Record], width: int, numeric: frozenset[int], blank_separated: bool
) -> tuple[list[int], int]:
    """The rows of the sample that could name the columns, and the first that is data."""
    candidates: list[int] = []
    named = False  # whether the last candidate is a full row of words
    for place, (_, cells) in enumerate(sample):
        may_name_a_column = not candidates and cells[0].strip() == "#" and len(cells) == width  # as in #,x,y
        if is_comment(cells) and not may_name_a_column:
            continue
        if named and (width == 1 or not numeric) and not _title_above(sample, place, numeric):
            return candidates, place
        below = sample[place + 1][1] if place + 2 < len(sample) else []
        if not candidates and is_word(cells[0]) and any(map(is_number, cells)) and _all_words(below, width):
            continue  # a title such as "Survey 2024"
        values = [cell for column, cell in enumerate(cells) if column in numeric or not numeric]
        words = any(map(is_word, values))
        numbers = any(map(is_number, values))
        filled = sum(bool(cell.strip()) for cell in cells)
        wide = filled > width / 2 or (len(cells) == width and not cells[0])
        if (numbers and named and wide) or (not words and (wide or not any(map(is_word, cells)))):
            return candidates, place
        # Blanks split any title into words, but other delimiters seldom do.
        if words and (wide or (not blank_separated and not candidates and sum(map(is_word, cells)) > 1)):
            candidates.append(place)
            named = not numbers and filled_width(cells) >= width - 1
    return candidates, len(sample)


def _all_words(cells: list[str], width: int) -> bool:
    """Whether a row has a word in every column, and those are not units."""
    return len(cells) == width and all(map(is_word, cells)) and not _are_units(cells)


def _row_of_names(candidates: list[int], sample: list[Record], blank_separated: bool) -> int:
    """Choose the row of names among the candidates: the last that is not units.

    Of two adjacent rows that look alike, it is the one with fewer words, or else the first.
    """
    rows = {place: sample[place][1] for place in candidates}
    places = candidates[:1] + [place for place in candidates[1:] if not _are_units(rows[place])]
    last = places[-1]
    if blank_separated or places[-2:-1] != [last - 1] or sample[last][0] != sample[last - 1][0] + 1:
        return last
    above, below = ([cell for cell in rows[place] if cell.strip()] for place in (last - 1, last))
    alike = len(above) >= len(below) and not any(map(is_number, above)) and len(set(above)) == len(above)
    terser = len(" ".join(above).split()) <= len(" ".join(below).split())
    return last - 1 if alike and terser else last


def _title_above(sample: list[Record], place: int, numeric: frozenset[int]) -> bool:
    """Whether the row before `place`, in a table of one column, was a title: it has several words or a gap below."""
    (above, cells), (line, below) = sample[place - 1 : place + 1]
    return bool(numeric) and is_word(below[0]) and (line > above + 1 or len(cells[0].split()) > 2)


def _are_units(cells: list[str]) -> bool:
    """Whether at least half of a row's filled cells are written like units."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in filled) >= len(filled)
