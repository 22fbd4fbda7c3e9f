"""Files that appear whole or not at all, and tables written to them."""

import csv
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from auditor.errors import InputError
from auditor.formats.table import parquet
from auditor.formats.table.cells import is_word
from auditor.runtime.threads import slices
from auditor.wording import listing

GEOEAS_SUFFIXES = (".dat", ".out", ".gslib", ".geoeas", ".txt")
TABLE_SUFFIXES = (".csv", parquet.SUFFIX, *GEOEAS_SUFFIXES)

_NUMBER = "%.15g"  # all the digits that survive arithmetic: 0.1 + 0.2 is written as 0.3
_OUR_TITLES = re.compile(
    rb"Realisations: \d+ of |Corrected variogram of the prob|\w+ (co)?kriging of .* at [\d,]+ target"
    rb"|Cross-validation of \w+ (co)?kriging of |Kriging of \d+ domains, each by itself"
)
_CELLS_AT_ONCE = 200_000  # formatted together, which keeps their text to a few megabytes
_FEWEST_CELLS_COMPILED = 10_000  # Python formats a smaller block quickly, and numba need not be loaded


@contextmanager
def whole_file(path: Path, mode: str = "w") -> Iterator[IO[Any]]:
    """Open a file that appears whole or not at all.

    The stream ("w" for UTF-8 text, "wb" for bytes) goes to a draft, which becomes `path` if the block raises nothing.
    """
    text: dict[str, Any] = {} if "b" in mode else {"encoding": "utf-8", "newline": "\n"}
    target = Path(os.path.realpath(path))  # so that a link stays a link
    draft = target.parent / f".{secrets.token_hex(8)}.part"
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{path} is a folder or a device. Name a file to write.")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path} is read-only. Choose another name, or change its permissions.")
        with draft.open(mode.replace("w", "x"), **text) as stream:
            if target.exists():
                shutil.copymode(target, draft)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}. Check that its folder exists, "
            "is writable and has room, and that no other program has the file open."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def check_table_suffix(path: Path) -> None:
    """Refuse a suffix that names no kind of table."""
    if path.suffix.lower() not in TABLE_SUFFIXES:
        raise InputError(
            f"{path}: a table cannot be written with the suffix {path.suffix!r}. "
            f"The choices are .csv, .parquet, or for Geo-EAS {listing(GEOEAS_SUFFIXES)}."
        )


def write_columns(path: Path, columns: Mapping[str, NDArray[Any]], *, title: str) -> None:
    """Write named columns of one length, as `write_table` does."""
    parts = slices(len(next(iter(columns.values()))), max(1, _CELLS_AT_ONCE // len(columns)))
    chunks = (np.column_stack([column[part] for column in columns.values()]) for part in parts)
    write_table(path, list(columns), chunks, title=title)


def write_table(
    path: Path,
    names: Sequence[str],
    chunks: Iterable[NDArray[np.floating]],
    *,
    title: str,
    missing_code: float = -99.0,
    whole_numbers: Sequence[int] = (),
) -> None:
    """Write `chunks`, each rows by columns, as CSV, Parquet or Geo-EAS according to the suffix of `path`.

    The title and the missing code serve Geo-EAS only. In CSV, NaN is an empty cell. In Parquet it is null, and the
    columns that are listed in `whole_numbers` are integers.
    """
    check_table_suffix(path)
    suffix = path.suffix.lower()
    if suffix == parquet.SUFFIX:
        with whole_file(path, "wb") as stream:
            parquet.write_parquet(stream, path, names, _blocks(chunks, len(names)), whole_numbers)
        return
    labels = [_as_text(name) for name in names]
    with whole_file(path) as stream:
        if suffix == ".csv":
            # Where a spreadsheet splits at semicolons, quotes keep a name in one cell.
            quote = ";" in "".join(labels)
            writer = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_ALL if quote else csv.QUOTE_MINIMAL)
            writer.writerow(labels)
        else:
            stream.write("\n".join([_as_text(title), str(len(labels)), *labels, ""]))
        for block in _blocks(chunks, len(labels)):
            if suffix == ".csv":
                stream.write(_csv_rows(block))
            else:
                stream.write(_rows(block, " ").replace("nan", _NUMBER % missing_code))


def _as_text(label: str) -> str:
    """Make a label safe to write: one line, after an apostrophe if it could pass for a formula, number or comment."""
    label = " ".join("".join(letter if letter.isprintable() else " " for letter in label).split())
    plain = is_word(label) and any(map(str.isalpha, label)) and label[0] not in "=+-@#'\""
    return label if plain else f"'{label}"


def _blocks(chunks: Iterable[NDArray[np.floating]], width: int) -> Iterator[NDArray[np.floating]]:
    """Cut chunks of rows into blocks that are small enough to format at once."""
    step = max(1, _CELLS_AT_ONCE // width)
    for chunk in map(np.asarray, chunks):
        if chunk.ndim != 2 or chunk.shape[1] != width:
            raise ValueError(f"A chunk of shape {chunk.shape} does not fit {width} names.")
        for start in range(0, len(chunk), step):
            yield chunk[start : start + step]


def _rows(block: NDArray[np.floating], delimiter: str) -> str:
    """Format a block as lines of text, with "nan" for a missing value."""
    if block.size >= _FEWEST_CELLS_COMPILED:
        from auditor.formats.table.printing import plain_rows

        if text := plain_rows(block, delimiter):
            return text
    row = delimiter.join([_NUMBER] * block.shape[1]) + "\n"
    return row * len(block) % tuple(block.ravel().tolist())


def _csv_rows(block: NDArray[np.floating]) -> str:
    text = _rows(block, ",").replace("nan", "")
    if not np.isnan(block).all(axis=1).any():
        return text
    # Readers skip a row of empty cells, which would shift every later node.
    return "".join(f"{row}\n" if row.strip(",") else f"NA{row}\n" for row in text.splitlines())


def check_output(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before the work, a file that cannot be written or that is one of the `inputs`."""
    if path.suffix.lower() == parquet.SUFFIX:
        parquet.require_pyarrow(path)
    if not os.path.isdir(path.parent):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        raise InputError(f"{path} cannot be written: there is no folder {path.parent}. Make it first.")
    if not os.path.exists(path):  # noqa: PTH110
        if not os.access(path.parent, os.W_OK):
            raise InputError(f"{path} cannot be written: its folder is read-only. Choose another.")
    elif not path.is_file() or not os.access(path, os.W_OK):
        raise InputError(f"{path} is a folder, a device or read-only. Name a file to write.")
    elif any(each.exists() and path.samefile(each) for each in inputs):
        raise InputError(f"{path} is an input of this study, and will not be overwritten. Choose another name.")


def written_by_auditor(path: Path) -> bool:
    """Whether a Geo-EAS file has one of the titles that auditor writes."""
    with suppress(OSError), path.open("rb") as stream:
        return bool(_OUR_TITLES.match(stream.readline(200)))
    return False


def protect_program_output(path: Path, folder: Path, outputs: Iterable[str]) -> None:
    """Refuse to replace what another program wrote to one of its `outputs`, here or in `folder`."""
    named = [home / name.replace("\\", "/") for name in outputs for home in (Path(), folder)]
    if any(_is_same_filled_file(path, each) for each in named) and not written_by_auditor(path):
        raise InputError(
            f"{path} is the output that the parameter file names, and auditor did not write it: it may be your own "
            "run. Choose another name, or give --force to replace it."
        )


def _is_same_filled_file(path: Path, other: Path) -> bool:
    """Whether both name one file, which exists and is not empty."""
    try:
        return path.samefile(other) and path.stat().st_size > 0
    except (OSError, ValueError):
        return False
