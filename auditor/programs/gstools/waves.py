"""The covariance of GSTools' fields over seeds, from the waves that GSTools itself draws.

Their directions are uniform, so their lengths settle it. It is then written as a sum of ordinary structures.
"""

import math
import re
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from auditor.errors import InputError
from auditor.model.correlation import matern_scale
from auditor.model.covariance import Covariance
from auditor.model.model import Model
from auditor.model.structure import Structure
from auditor.runtime.threads import progress
from auditor.space.ellipsoid import ellipsoid_metric, same_shape, three_radii
from auditor.values import Floats

SEEDS = 48  # whose waves are averaged; the audit reports the standard error that they leave
_FIRST_WITH_SUMS = 1, 7  # the first version of GSTools that nests structures
_MOST_WAVES = 1000  # that are averaged for each seed, which bounds the work
_LAGS = np.concatenate([np.geomspace(0.002, 0.05, 20, endpoint=False), np.linspace(0.05, 3, 120)])  # in ranges
# Multiples of a structure's range that the fit may use: coarse steps at short ranges, and fine ones near its own.
_SCALES = 2 ** np.concatenate([np.arange(-7, -0.5, 0.5), np.arange(-0.5, 0.6, 0.0625)])


class WaveModel(NamedTuple):
    """The model that GSTools' waves really have, with figures and remarks on how it was found."""

    model: Model | None  # of unit sill; None if there is only a nugget
    details: dict[str, Any]
    remarks: list[str]


def installed_version() -> str:
    """The version of GSTools. It is an error if none is installed."""
    try:
        import gstools
    except ImportError:
        raise InputError(
            'preset = "gstools" takes its waves from GSTools itself, which is not installed: pip install gstools'
        ) from None
    return str(gstools.__version__)


def gstools_model(structures: tuple[Structure, ...], dimensions: int) -> Any:
    """GSTools' equivalent of a sum of isotropic structures."""
    import gstools

    kinds = {
        "spherical": (gstools.Spherical, 1.0),
        "cubic": (gstools.Cubic, 1.0),
        "exponential": (gstools.Exponential, 1 / 3),
        "gaussian": (gstools.Gaussian, math.sqrt(math.pi / 12)),
    }
    models = []
    for item in structures:
        nu = item.smoothness
        if nu is None and item.type not in kinds:
            raise InputError(f'preset = "gstools" does not follow a {item.type} structure. Use another type.')
        kind, length = kinds[item.type] if nu is None else (gstools.Matern, math.sqrt(nu) / matern_scale(nu))
        smoothness = {"nu": nu} if nu else {}
        try:
            models.append(kind(dim=dimensions, var=item.sill[0][0], len_scale=length * item.range[0], **smoothness))
        except ValueError as error:
            raise InputError(f"GSTools refuses the {item.type} structure: {error}") from None
    return sum(models[1:], models[0])


def _correlation(structures: tuple[Structure, ...]) -> Floats:
    """The correlation of isotropic structures at `_LAGS`."""
    return Covariance.of(Model(structures)).at_lags(np.outer(_LAGS, [1, 0, 0]))[:, 0, 0]


def _seed_correlations(model: Any, dimensions: int, waves: int) -> Floats:
    """The correlation that each seed's waves give, as (seed, lag): the mean of cos(k·h) over waves and directions."""
    from gstools.field.generator import RandMeth
    from scipy.special import j0

    over_directions = (np.cos, j0, lambda x: np.sinc(x / np.pi))[dimensions - 1]
    rows = []
    with progress("Drawing GSTools' waves", SEEDS) as step:
        for seed in range(SEEDS):
            vectors = getattr(RandMeth(model, mode_no=waves, seed=seed), "_cov_sample", None)
            if vectors is None:
                raise InputError(f"GSTools {installed_version()} does not show its waves. Install version 1.7.")
            rows.append(over_directions(np.outer(_LAGS, np.linalg.norm(vectors[:, :_MOST_WAVES], axis=0))).mean(axis=1))
            step()
    return np.array(rows)


@lru_cache(maxsize=8)
def _isotropic(structures: tuple[Structure, ...], dimensions: int, waves: int) -> WaveModel:
    """Fit a model to GSTools' waves, for isotropic structures whose sills sum to 1 and whose longest range is 1."""
    from scipy.optimize import nnls

    model = gstools_model(structures, dimensions)
    if model.has_ppf:
        remark = "GSTools draws this model's waves by inversion, so over seeds they have its covariance."
        return WaveModel(Model(structures), {}, [remark])
    seeds = _seed_correlations(model, dimensions, waves)
    found = seeds.mean(axis=0)
    error = float(seeds.std(axis=0, ddof=1).max() / math.sqrt(SEEDS))
    shapes = [*structures, Structure("gaussian", 1, 1)]
    basis = [item.replace(sill=1, range=item.range[0] * scale) for item in shapes for scale in _SCALES]
    columns = np.column_stack([_correlation((item,)) for item in basis])
    sills = nnls(columns, found, maxiter=100 * len(basis))[0]
    sills = np.where(sills > 1e-4, sills, 0.0) / max(sills.sum(), 1.0)
    fitted = [item.replace(sill=sill) for item, sill in zip(basis, sills.tolist(), strict=True) if sill]
    bias = float(np.abs(found - _correlation(structures)).max())
    misfit = float(np.abs(found - columns @ sills).max())
    remark = (
        f"GSTools draws this model's waves from a short Markov chain. Their correlation is off by up to {bias:.2f}. "
        f"That is estimated from {SEEDS} seeds, with a standard error of up to {error:.3f}, and fitted within "
        f"{misfit:.3f}; η has these errors too."
    )
    details = {"approximate": True, "wave_bias": bias, "wave_standard_error": error, "wave_misfit": misfit}
    return WaveModel(Model(fitted, max(1 - float(sills.sum()), 0.0)), details, [remark])


def wave_model(model: Model, dimensions: int, waves: int) -> WaveModel:
    """The model that GSTools' waves have when they are drawn for the structures of `model`."""
    own = [item for item in model.structures if item.sill[0][0]]
    if not own:
        return WaveModel(None, {}, [])
    version = installed_version()
    release = tuple(map(int, re.findall(r"\d+", version)[:2]))
    if len(own) > 1 and release < _FIRST_WITH_SUMS:
        raise InputError(
            f"GSTools nests structures only from 1.7, and {version} is installed. Upgrade it, or use one structure."
        )
    longest = model.longest()
    total = sum(item.sill[0][0] for item in own)
    metrics = [ellipsoid_metric(item.range, item.angles)[:, :dimensions] for item in (longest, *own)]
    if not all(same_shape(metrics[0], metric) for metric in metrics):
        raise InputError("GSTools gives all structures one anisotropy, and these differ. Give them one shape.")
    lengths = [float(f"{np.linalg.norm(metrics[0]) / np.linalg.norm(metric):.12g}") for metric in metrics[1:]]
    plain = (
        item.replace(sill=item.sill[0][0] / total, range=length, angles=())
        for item, length in zip(own, lengths, strict=True)
    )
    drawn = _isotropic(tuple(plain), dimensions, waves)
    assert drawn.model is not None
    shape = three_radii(longest.range)
    shaped = [item.replace(range=item.range[0] * shape, angles=longest.angles) for item in drawn.model.structures]
    return drawn._replace(model=drawn.model.replace(structures=shaped))
