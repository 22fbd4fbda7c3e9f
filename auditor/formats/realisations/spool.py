"""Realisations that stay in a file, and pass through memory a piece at a time."""

import mmap
import tempfile
from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np

from auditor.errors import InputError
from auditor.runtime.threads import slices
from auditor.values import Floats

_IN_MEMORY = 2**27  # bytes
_SPAN = 2**25  # bytes of a file that are mapped between releases


def _mapping(array: np.ndarray) -> mmap.mmap | None:
    """Only a read-only map is sure to have no changes to lose with its pages."""
    while isinstance(array.base, np.ndarray):
        array = array.base
    fits = isinstance(array.base, mmap.mmap) and getattr(array, "mode", "") == "r" and hasattr(mmap, "MADV_DONTNEED")
    return array.base if fits else None


def copied(array: np.ndarray, index: Any = ...) -> Floats:
    """A piece in double precision. If `array` is mapped from a file, the pages that were read are given back."""
    source, mapping = array[index], _mapping(array)
    piece = np.empty(source.shape)
    axis = int(np.argmax(np.abs(source.strides) * (np.array(source.shape) > 1)))
    for part in slices(source.shape[axis], max(1, _SPAN // max(abs(source.strides[axis]), 1))):
        piece.swapaxes(0, axis)[part] = source.swapaxes(0, axis)[part]
        if mapping is not None:
            mapping.madvise(mmap.MADV_DONTNEED)
    return piece


def pieces(array: np.ndarray) -> list[slice]:
    """Of the first axis."""
    return slices(len(array), max(1, _SPAN // max(array[:1].nbytes, 1)))


def gathered(blocks: Iterable[np.ndarray]) -> np.ndarray:
    """The blocks, end to end: in memory if they are small, and else mapped from a file that has no name."""
    held, size, blocks = [], 0, iter(blocks)
    for block in blocks:
        held.append(block)
        if (size := size + block.nbytes) > _IN_MEMORY:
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
