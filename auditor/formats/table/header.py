"""Which of the first rows are a title, the column names and their units."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import chain, islice, takewhile, zip_longest

from auditor.errors import InputError
from auditor.formats.table.cells import filled_width, is_number, is_word, shown
from auditor.formats.table.delimited import BLANKS
from auditor.formats.table.source import SAMPLE_ROWS, Record, Source, check_size
from auditor.wording import listing, plural

_SAMPLE_CELLS = 100_000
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


def find_header(source: Source, names: list[str] | None, warnings: list[str]) -> Header:
    """Find the columns, unless their `names` are known, and move `source` on to the rows below them."""
    sample = _without_attributes(source, _sample(source), warnings)
    if not sample:
        raise InputError(f"{source.path} has no rows of data. Check that it is the right file.")
    rows = [cells for _, cells in sample[len(sample) // 3 :]]  # clear of titles and names
    rows = [cells for cells in rows if any(map(is_number, cells))] or rows
    length = Counter(map(len, rows)).most_common(1)[0][0]
    width = max(filled_width(cells) for cells in rows if len(cells) == length or source.delimiter is None)
    numeric = frozenset(
        place
        for place, column in enumerate(zip_longest(*rows, fillvalue=""))
        if sum(map(is_number, column)) >= max(1, sum(map(is_word, column)))
    )
    start = 0
    if names is None:
        names, start = _names_and_start(source, sample, width, numeric, warnings)
        if names and source.delimiter:  # cells beyond the header's mean that a row was split wrongly
            width = min(width, len(names))
        width = max(width, filled_width(names))
    else:
        width = len(names)
    check_size(source.path, source.line_count, width)
    source.records = chain(sample[start:], source.records)
    labels = [" ".join(name.split()).removeprefix("'") for name in names] + [""] * width
    return Header(
        tuple(label or str(place) for place, label in enumerate(labels[:width], 1)),
        numeric,
        frozenset({length, len(names)}),
    )


def is_comment(cells: list[str]) -> bool:
    """Whether a row starts with '# '. A bare '#' before a delimiter does too."""
    return bool(cells) and cells[0].strip()[:2] in ("#", "# ", "##")


def _sample(source: Source) -> list[Record]:
    sample: list[Record] = []
    for record in islice((record for record in source.records if filled_width(record[1])), SAMPLE_ROWS):
        check_size(source.path, 1, len(record[1]))
        sample.append(record)
        if len(sample) >= 10 and len(sample) * len(record[1]) > _SAMPLE_CELLS:
            break
    return sample


def _without_attributes(source: Source, sample: list[Record], warnings: list[str]) -> list[Record]:
    """Some packages describe the columns under their names, in rows such as "Variable defaults:,,,-99"."""
    for place, (_, names) in enumerate(sample[:10]):
        if len(names) > 1 and all(map(is_word, names)) and not names[0].strip().endswith(":"):
            below = list(takewhile(lambda record: record[1][0].strip().endswith(":"), sample[place + 1 : -1]))
            if below and source.delimiter != BLANKS and not all(map(is_word, sample[place + 1 + len(below)][1])):
                lines = f"{plural('line', len(below))} {listing(line for line, _ in below)}"
                warnings.append(f"{source.path}: skipped {lines} as descriptions of the columns.")
                return sample[: place + 1] + sample[place + 1 + len(below) :]
    return sample


def _names_and_start(
    source: Source, sample: list[Record], width: int, numeric: frozenset[int], warnings: list[str]
) -> tuple[list[str], int]:
    """The cells that name the columns (none if no row does), and where in the sample the data start."""
    candidates, start = _rows_above_data(sample, width, numeric, source.delimiter == BLANKS)
    names: list[str] = []
    titles = sample[:start]
    if candidates:
        chosen = _likeliest(candidates, sample, source.delimiter == BLANKS)
        titles, (line, names), start = sample[:chosen], sample[chosen], chosen + 1
        names = [names[0].lstrip("#") or names[0], *names[1:]]
        if any(map(is_number, names)):
            warnings.append(
                f"{source.path}, line {line} was read as the column names, though it holds numbers. "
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
            warnings.append(f"{source.path}, line {line} was skipped as a title: {shown(' '.join(cells))}.")
    return names, start


def _rows_above_data(sample: list[Record], width: int, numeric: frozenset[int], blanks: bool) -> tuple[list[int], int]:
    """The rows of the sample that could name the columns, and the first that is data."""
    candidates: list[int] = []
    named = False
    for place, (_, cells) in enumerate(sample):
        if is_comment(cells) and (candidates or cells[0].strip() != "#" or len(cells) != width):
            continue
        if named and (width == 1 or not numeric) and not _title_above(sample, place, numeric):
            return candidates, place
        below = sample[place + 1][1] if place + 2 < len(sample) else []
        if not candidates and is_word(cells[0]) and any(map(is_number, cells)) and _all_words(below, width):
            continue  # a title such as "Survey 2024"
        values = [cell for column, cell in enumerate(cells) if column in numeric or not numeric]
        words, numbers = any(map(is_word, values)), any(map(is_number, values))
        wide = 2 * sum(bool(cell.strip()) for cell in cells) > width or (len(cells) == width and not cells[0])
        if (numbers and named and wide) or (not words and (wide or not any(map(is_word, cells)))):
            return candidates, place
        # Blanks split any title into words, but other delimiters seldom do.
        if words and (wide or (not blanks and not candidates and sum(map(is_word, cells)) > 1)):
            candidates.append(place)
            named = not numbers and filled_width(cells) >= width - 1
    return candidates, len(sample)


def _all_words(cells: list[str], width: int) -> bool:
    return len(cells) == width and all(map(is_word, cells)) and not _are_units(cells)


def _likeliest(candidates: list[int], sample: list[Record], blanks: bool) -> int:
    """The last row that is not units; but of two alike, the terser, and then the first."""
    rows = {place: sample[place][1] for place in candidates}
    places = candidates[:1] + [place for place in candidates[1:] if not _are_units(rows[place])]
    last = places[-1]
    if blanks or places[-2:-1] != [last - 1] or sample[last][0] != sample[last - 1][0] + 1:
        return last
    above, below = ([cell for cell in rows[place] if cell.strip()] for place in (last - 1, last))
    alike = len(above) >= len(below) and not any(map(is_number, above)) and len(set(above)) == len(above)
    terser = len(" ".join(above).split()) <= len(" ".join(below).split())
    return last - 1 if alike and terser else last


def _title_above(sample: list[Record], place: int, numeric: frozenset[int]) -> bool:
    """In a single column, whether the row before was a title: it has several words or a gap below."""
    (above, cells), (line, below) = sample[place - 1 : place + 1]
    return bool(numeric) and is_word(below[0]) and (line > above + 1 or len(cells[0].split()) > 2)


def _are_units(cells: list[str]) -> bool:
    filled = [cell.strip() for cell in cells if cell.strip()]
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in filled) >= len(filled)
