"""What a study simulates, in a few words."""

from auditor.space.targets import Grid
from auditor.study import Study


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
