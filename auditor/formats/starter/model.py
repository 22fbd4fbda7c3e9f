"""The rough variogram model that `auditor init` fits to the samples, and its text."""

from typing import Any, NamedTuple

import numpy as np

from auditor.formats.starter.templates import toml_lines
from auditor.model.data import Data
from auditor.model.experimental import diagonal
from auditor.model.fitting import Fit, Spherical, rough_fit
from auditor.space.axes import in_three_dimensions
from auditor.values import Floats


class DraftModel(NamedTuple):
    """A rough model of the data.

    `expression` is the model in one line, and `origin` says where it came from. `unfixed` has a sentence for each range
    that the data leave open. `scores` are the data's normal scores.
    """

    expression: str
    is_fitted: bool
    origin: str
    unfixed: list[str]
    scores: Floats


def draft_model(data: Data, merged: Floats) -> DraftModel:
    """Fit a rough model to the data. `merged` are their values, with those at one place averaged."""
    scores = _scores(data, merged)
    fitted = rough_fit(in_three_dimensions(data.coordinates), scores)
    origin = "fitted roughly to the normal scores" if fitted else "not fitted, since there are too few values"
    third = diagonal(data.coordinates) / 3
    fit = fitted or Fit((Spherical(0.9, third, third),))
    if unfixed := _unfixed_ranges(fit, data.coordinates.shape[1]):
        origin += ", with a guessed range"
    return DraftModel(_expression(fit), fitted is not None, origin, unfixed, scores)


def _scores(data: Data, merged: Floats) -> Floats:
    """The normal scores of the `merged` values."""
    if data.values is None:
        return merged
    return np.column_stack([each.forward(own) for each, own in zip(data.transforms(merged), merged.T, strict=True)])


def _expression(fit: Fit) -> str:
    """The fitted model in one line, rounded so that the sills still sum to 1."""
    sills = [round(each.sill, 2) for each in fit.structures]
    sills[-1] = min(sills[-1], 1 - sum(sills[:-1]))
    terms = [f"{abs(round(1 - sum(sills), 2)):g} nugget"]
    for sill, (_, *lengths) in zip(sills, fit.structures, strict=True):
        across, down = (f"{float(f'{length:.2g}'):g}" for length in lengths)
        ranges = across if across == down else f"{across}, {across}, {down}"
        terms.append(f"{sill:g} spherical({ranges})")
    return " + ".join(terms)


def _unfixed_ranges(fit: Fit, dimensions: int) -> list[str]:
    """A sentence for each range that the data cannot determine."""
    sentences = []
    for direction in fit.unfixed:
        which = f"{direction} range" if dimensions == 3 else "range"
        example = ", as with a few vertical wells" if which == "horizontal range" else ""
        sentences.append(
            f"The data cannot fix the {which}: three times more, or less, fits them about as well. "
            f"Too few samples lie at such distances from one another{example}. "
            "The range written is a guess: replace it from what you know of the geology."
        )
    return sentences


def model_text(model: DraftModel, table: str, named: dict[str, Any]) -> str:
    """Write a model's keys for `table`. Several variables share the structures, in proportion to their correlations."""
    if model.scores.shape[1] < 2:
        return toml_lines(named | {"expression": model.expression})
    # With zeros for missing scores the matrix is semidefinite, and shrinking it outweighs the rounding.
    filled = np.nan_to_num(model.scores)
    filled /= np.maximum(np.linalg.norm(filled, axis=0), 1e-100)
    covariance = np.round(0.99 * filled.T @ filled, 3)
    np.fill_diagonal(covariance, 1.0)
    intrinsic = toml_lines({"base": model.expression, "covariance": covariance.tolist()})
    return f"{toml_lines(named)}\n\n[{table}.intrinsic]\n{intrinsic}"
