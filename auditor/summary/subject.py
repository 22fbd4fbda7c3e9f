"""What a study simulates, in a few words."""

import numpy as np

from auditor.model.model import in_one_line
from auditor.space.targets import Grid
from auditor.study import Study
from auditor.wording import counted

_TRANSFORMED = {"log": " of the logarithms{}", "normal-score": " of the normal scores{}"}


def subject(study: Study) -> str:
    targets, provenance = study.targets, study.provenance
    shape = "×".join(map(str, targets.shape)) if isinstance(targets, Grid) else "scattered"
    shape = "on a line" if isinstance(targets, Grid) and targets.dimensions == 1 else shape
    masked = ", masked" if isinstance(targets, Grid) and targets.mask is not None else ""
    masked += f", turned to azimuth {targets.angles[0]:g}°" if isinstance(targets, Grid) and any(targets.angles) else ""
    data = "no data" if study.data is None else f"{len(study.data.coordinates):,} data"
    if provenance.rows_read is not None:
        data = f"{provenance.rows_read:,} rows of data read, {provenance.rows_left_out:,} left out"
    return f"{targets.size:,} nodes ({shape}{masked}), {data}"


def labels(study: Study) -> dict[str, str]:
    """What people call each variable: the name that they gave it, or else that of its column of data."""
    model, columns = study.model, [name.strip() for name in study.provenance.columns]
    own = study.data is not None and not model.variables and len(set(columns) - {""}) == len(columns) == model.count
    return dict(zip(model.names, columns if own else model.names, strict=True))


def variables_of(study: Study) -> list[str]:
    """For each variable, a sentence on its data, if it has values, and one on its model."""
    model, data, sentences = study.model, study.data, []
    for place, (name, label) in enumerate(labels(study).items()):
        of = "" if label == "Z" else f" of {label}"
        if data is not None and data.values is not None:
            values = data.values[~np.isnan(data.values[:, place]), place]
            key = f" ({name} in keys and files)" if model.count > 1 and name != label else ""
            span = f", from {values.min():.4g} to {values.max():.4g}, mean {values.mean():.4g}" if len(values) else ""
            holes = "" if data.hole is None else f" in {counted(int(data.hole.max()) + 1, 'hole')}"
            sentences.append(f"Data{of}{key}: {counted(len(values), 'value')}{holes}{span}.")
            of = _TRANSFORMED.get(np.broadcast_to(data.transform, model.count)[place], "{}").format(of)
        sentences.append(f"Model{of}: {in_one_line(model, 4, place)}.")
    return sentences
