"""Arrays too large for memory: they are mapped from a file, and worked on a piece at a time."""

import mmap
import tempfile
from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np

from auditor.errors import InputError
from auditor.runtime.threads import slices
from auditor.values import Floats

_IN_MEMORY = 2**27  # bytes: any machine can spare these, and most runs then need no temporary file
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


def gathered(blocks: Iterable[np.ndarray]) -> np.ndarray:
    """Join blocks end to end: in memory if they are small, and else in a temporary file that is mapped."""
    held = []
    size = 0
    blocks = iter(blocks)
    for block in blocks:
        held.append(block)
        size += block.nbytes
        if size > _IN_MEMORY:
            break
    else:
        return np.concatenate(held)
    try:
        with tempfile.TemporaryFile() as stream:
            for each in chain(held, blocks):
                stream.write(np.ascontiguousarray(each, block.dtype).data)
            stream.flush()
            return np.memmap(stream, block.dtype, "r").reshape(-1, *block.shape[1:])
    except OSError as error:
        raise InputError(
            f"So many values pass through a file in {tempfile.gettempdir()}, and that failed: {error.strerror}. Set "
            "TMPDIR to a folder with room, or give the realisations as .npy."
        ) from None
