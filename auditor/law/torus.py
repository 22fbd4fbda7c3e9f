"""Fourier transforms of a box of values that is padded with zeros to a torus. Arrays are indexed (z, y, x)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft


def forward(box: np.ndarray, shape: Sequence[int]) -> Any:
    """Axis by axis, so that lines wholly in the padding are never transformed."""
    spectrum = fft.rfft(box, shape[2], axis=2)
    for axis in (1, 0):
        if shape[axis] > 1:
            spectrum = fft.fft(spectrum, shape[axis], axis=axis, overwrite_x=True)
    return spectrum


def back(spectrum: np.ndarray, shape: Sequence[int], counts: Sequence[int]) -> Any:
    """The box alone. The spectrum is used up."""
    for axis, kept in (0, np.s_[: counts[0]]), (1, np.s_[:, : counts[1]]):
        if shape[axis] > 1:
            spectrum = fft.ifft(spectrum, axis=axis, overwrite_x=True)[kept]
    return fft.irfft(spectrum, shape[2], axis=2, overwrite_x=True)[:, :, : counts[2]]


def mixed(spectra: dict[tuple[int, int], Any], transformed: dict[int, Any], first: int) -> Any:
    """One variable's spectrum, from those of all and the covariances'. With one variable, that is used up."""
    if len(spectra) == 1:
        return np.multiply(transformed[0], spectra[0, 0], out=transformed[0])
    terms = (spectra[first, second] * spectrum for second, spectrum in transformed.items())
    return sum(terms, start=next(terms))
