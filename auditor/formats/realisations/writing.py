"""Writing realisations to a file a block at a time. Its suffix chooses the format."""

import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import numpy as np

from auditor.errors import InputError
from auditor.formats.output import GEOEAS_SUFFIXES, whole_file, write_table
from auditor.formats.placing import unmasked
from auditor.space.axes import AXES, in_three_dimensions
from auditor.space.targets import Grid, Targets
from auditor.values import Floats
from auditor.wording import listing


class RealisationBlocks(NamedTuple):
    """The realisations to write. `blocks` are over (realisation, variable, node), and hold `realisations` in all."""

    targets: Targets
    names: Sequence[str]
    realisations: int
    blocks: Iterable[Floats]

    def fields(self) -> Iterator[Floats]:
        """The realisations one at a time, each over (variable, node)."""
        return (field for block in self.blocks for field in block)


def check_suffix(path: Path) -> None:
    """Refuse a suffix that names no format."""
    if path.suffix.lower() not in _WRITERS:
        raise InputError(
            f"{path}: realisations cannot be written with the suffix {path.suffix!r}. "
            f"The choices are .npy, .csv, .parquet, .vtk, or for Geo-EAS {listing(GEOEAS_SUFFIXES)}."
        )


def check_room(path: Path, values: int) -> None:
    """Refuse a file of so many values if its disk cannot hold it."""
    least = 8 * values  # bytes, as doubles
    with suppress(OSError):  # a missing folder is reported when the file is opened
        if least > (free := shutil.disk_usage(path.resolve().parent).free):
            raise InputError(
                f"{path} would take at least {least / 1e9:,.1f} GB, and its disk has {free / 1e9:,.1f} GB free. "
                "Draw fewer realisations, or write them elsewhere."
            )


def write_realisations(path: Path, contents: RealisationBlocks) -> None:
    """Write the file whole, or not at all."""
    check_suffix(path)
    _WRITERS[path.suffix.lower()](path, contents)


def _on_whole_grid(values: Floats, targets: Targets) -> Floats:
    """Spread values, whose last axis is the nodes, over the whole grid, with NaN outside its mask."""
    if not isinstance(targets, Grid) or targets.mask is None:
        return values
    whole = np.full((*values.shape[:-1], len(targets.mask)), np.nan)
    whole[..., targets.mask] = values
    return whole


def _npy(path: Path, contents: RealisationBlocks) -> None:
    shape = contents.realisations, len(contents.names), contents.targets.size
    with whole_file(path, "wb") as stream:
        np.lib.format.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": shape})
        for block in contents.blocks:
            stream.write(np.ascontiguousarray(block, "<f8").data)


def _with_places(path: Path, contents: RealisationBlocks) -> None:
    """Write a table whose rows give their realisation and their coordinates."""
    places = contents.targets.coordinates
    names = ["realisation", *AXES[: places.shape[1]], *contents.names]
    numbered = enumerate(contents.fields(), 1)
    rows = (np.column_stack([np.full(len(places), number), places, field.T]) for number, field in numbered)
    title = f"Realisations: {contents.realisations} of {len(places)} points"
    write_table(path, names, rows, title=title, whole_numbers=[0])


def _geoeas(path: Path, contents: RealisationBlocks) -> None:
    """Write a grid as GSLIB's programs expect it: every cell, x fastest, one realisation after another.

    They know of no turned grid, which is therefore written with its coordinates.
    """
    grid = contents.targets
    if not isinstance(grid, Grid) or any(grid.angles):
        _with_places(path, contents)
        return
    rows = (_on_whole_grid(field, grid).T for field in contents.fields())
    title = f"Realisations: {contents.realisations} of a grid of {' x '.join(map(str, grid.shape))} nodes"
    write_table(path, contents.names, rows, title=title)


def _vtk_geometry(targets: Targets) -> tuple[bytes, int]:
    """The part of a VTK file that describes the nodes, and how many points it has."""
    if isinstance(targets, Grid) and any(targets.angles):
        places = in_three_dimensions(unmasked(targets).coordinates).astype(">f8")
        layout = b"DATASET STRUCTURED_GRID\nDIMENSIONS %d %d %d\nPOINTS %d double\n%b\n"
        return layout % (*targets.counts, len(places), places.tobytes()), len(places)
    if isinstance(targets, Grid):
        keys = {"DIMENSIONS": targets.counts, "ORIGIN": targets.corner.tolist(), "SPACING": targets.steps.tolist()}
        lines = "".join(f"{key} {x} {y} {z}\n" for key, (x, y, z) in keys.items())
        return f"DATASET STRUCTURED_POINTS\n{lines}".encode(), int(np.prod(targets.counts))
    count = targets.size
    points = in_three_dimensions(targets.coordinates).astype(">f8").tobytes()
    cells = np.column_stack([np.ones(count), np.arange(count)]).astype(">i4").tobytes()
    layout = b"DATASET POLYDATA\nPOINTS %d double\n%b\nVERTICES %d %d\n%b\n"
    return layout % (count, points, count, 2 * count, cells), count


def _vtk(path: Path, contents: RealisationBlocks) -> None:
    """Write VTK's legacy binary format, with an array of point data for each variable of each realisation."""
    geometry, points = _vtk_geometry(contents.targets)
    arrays = contents.realisations * len(contents.names)
    digits = len(str(contents.realisations))
    # VTK decodes %XX, and reads at most 255 characters of a name.
    labels = [quote(name, safe="", errors="replace") for name in contents.names]
    labels = [label if len(label) < 240 else f"variable{place}" for place, label in enumerate(labels, 1)]
    with whole_file(path, "wb") as stream:
        stream.write(b"# vtk DataFile Version 3.0\nRealisations\nBINARY\n" + geometry)
        stream.write(f"POINT_DATA {points}\nFIELD realisations {arrays}\n".encode())
        for number, field in enumerate(contents.fields(), 1):
            for label, values in zip(labels, _on_whole_grid(field, contents.targets), strict=True):
                stream.write(f"{label}_{number:0{digits}} 1 {points} double\n".encode())
                stream.write(values.astype(">f8").tobytes() + b"\n")


_WRITERS: dict[str, Callable[[Path, RealisationBlocks], None]] = {
    ".npy": _npy,
    ".csv": _with_places,
    ".parquet": _with_places,
    ".vtk": _vtk,
    **dict.fromkeys(GEOEAS_SUFFIXES, _geoeas),
}
