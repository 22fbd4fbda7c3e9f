"""Arrays too large for memory: they are mapped from a file, and worked on a piece at a time."""

import mmap
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from auditor import thresholds
from auditor.errors import InputError
from auditor.runtime.threads import slices
from auditor.values import Floats

_PIECE_BYTES = 2**25  # large enough to be read efficiently, and small beside the memory


def _mapping(array: np.ndarray) -> mmap.mmap | None:
    """The map behind an array, if its pages can be released: only a read-only one has no changes to lose."""
    while isinstance(array.base, np.ndarray):
        array = array.base
    fits = isinstance(array.base, mmap.mmap) and getattr(array, "mode", "") == "r" and hasattr(mmap, "MADV_DONTNEED")
    return array.base if fits else None


def copied(array: np.ndarray, index: Any = ...) -> Floats:
    """Copy `array[index]` into memory, in double precision, and release the file's pages that were read."""
    source = array[index]
    mapping = _mapping(array)
    piece = np.empty(source.shape)
    axis = int(np.argmax(np.abs(source.strides) * (np.array(source.shape) > 1)))  # the slowest in the file
    for part in slices(source.shape[axis], max(1, _PIECE_BYTES // max(abs(source.strides[axis]), 1))):
        piece.swapaxes(0, axis)[part] = source.swapaxes(0, axis)[part]
        if mapping is not None:
            mapping.madvise(mmap.MADV_DONTNEED)
    return piece


def pieces(array: np.ndarray) -> list[slice]:
    """Slices of the first axis that are each small enough to copy."""
    return slices(len(array), max(1, _PIECE_BYTES // max(array[:1].nbytes, 1)))


class GrowingArray:
    """An array that is built by appending blocks: in memory while it is small, and else in a temporary file.

    `shared_by` is the number of such arrays that are held at the same time, and share the memory allowed.
    """

    def __init__(self, shared_by: int = 1) -> None:
        self._room = thresholds.MOST_BYTES_IN_MEMORY // shared_by
        self._held: list[np.ndarray] = []
        self._stream: IO[bytes] | None = None
        self._no_rows = np.empty(0)  # has the blocks' type and other axes

    def append(self, block: np.ndarray) -> None:
        """Add a block at the end of the first axis."""
        self._held.append(block)
        self._no_rows = np.empty((0, *block.shape[1:]), block.dtype)
        self._room -= block.nbytes
        if self._room >= 0:
            return
        with _temporary_room():
            if self._stream is None:
                self._stream = tempfile.TemporaryFile()  # noqa: SIM115 (`finished` closes it)
            for each in self._held:
                self._stream.write(np.ascontiguousarray(each, block.dtype).data)
        self._held.clear()

    def finished(self) -> np.ndarray:
        """The whole array, mapped from its file if it has one. Call it once, after the last block."""
        if self._stream is None:
            return np.concatenate(self._held)
        with _temporary_room(), self._stream as stream:
            stream.flush()
            return np.memmap(stream, self._no_rows.dtype, "r").reshape(-1, *self._no_rows.shape[1:])


@contextmanager
def _temporary_room() -> Iterator[None]:
    """Turn a failure of the temporary file into advice."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"The realisations need a temporary file in {tempfile.gettempdir()}, which failed: {error.strerror}. Set "
            "TMPDIR to a folder with room. Realisations that are read from .npy need none."
        ) from None


def gathered(blocks: Iterable[np.ndarray], shared_by: int = 1) -> np.ndarray:
    """Join blocks along their first axis, through a `GrowingArray`."""
    array = GrowingArray(shared_by)
    for block in blocks:
        array.append(block)
    return array.finished()


def stored(array: np.ndarray, shared_by: int) -> np.ndarray:
    """The array, moved to a temporary file unless it is small or mapped already."""
    return array if _mapping(array) is not None else gathered([array], shared_by)
