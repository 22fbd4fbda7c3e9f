"""What a study simulates, in a few words."""

from dataclasses import replace

import numpy as np

from auditor.checks.grade_tonnage.terms import terms_of
from auditor.model.data import Data
from auditor.model.model import in_one_line
from auditor.model.preparation import DataSummary, Preparation
from auditor.space.targets import Grid
from auditor.study import Study
from auditor.wording import by, counted, listing, percent

_TRANSFORMED = {"log": " of the logarithms{}", "normal-score": " of the normal scores{}"}
_TIES: dict[str | None, str] = {
    "random": "get normal scores in a fixed random order",
    "local": "get normal scores in the order of their local averages",
    "shared": "share one normal score",
}


def subject(study: Study) -> str:
    """The nodes and the data, as in '3,080 nodes (24×18×8, masked), 392 data'."""
    targets = study.targets
    provenance = study.provenance
    nodes = f"({_lattice(targets)}){_blocks(targets)}" if isinstance(targets, Grid) else "(scattered)"
    data = "no data" if study.data is None else f"{len(study.data.coordinates):,} data"
    if provenance.rows_read is not None:
        data = f"{provenance.rows_read:,} rows of data read, {provenance.rows_left_out:,} left out"
    return f"{targets.size:,} nodes {nodes}, {data}"


def _lattice(grid: Grid) -> str:
    words = ["on a line" if grid.dimensions == 1 else "×".join(map(str, grid.shape))]
    if grid.mask is not None:
        words.append("masked")
    if any(grid.angles):
        words.append(f"turned to azimuth {grid.angles[0]:g}°")
    return ", ".join(words)


def _blocks(grid: Grid) -> str:
    """The volume of the nodes beside that of a block model's rows, where those give one."""
    if (blocks := grid.blocks) is None or blocks.unknown_axes:
        return ""
    measure = ("length", "area", "volume")[grid.dimensions - 1]
    of_nodes, of_blocks = (
        f"{size:,.0f}" if size >= 1000 else f"{size:.4g}" for size in (blocks.volume_of_nodes, blocks.volume)
    )
    unmasked = "" if blocks.nodes == grid.size else ", before the mask"
    rows = counted(int(blocks.kept.sum()), "block")
    return f" in {rows} ({measure} {of_nodes} by the nodes, {of_blocks} by the file{unmasked})"


def labels(study: Study) -> dict[str, str]:
    """What people call each variable: the name that they gave it, or else that of its column of data."""
    model = study.model
    columns = [name.strip() for name in study.provenance.columns]
    own = study.data is not None and not model.variables and len(set(columns) - {""}) == len(columns) == model.count
    return dict(zip(model.names, columns if own else model.names, strict=True))


def preparation_of(study: Study) -> Preparation | None:
    """The capping, declustering and transform of the study's data; None without data values."""
    if study.data is None or study.data.values is None:
        return None
    data = study.data.replace(duplicates="average")  # another program's file may keep repeated places
    return Preparation(data, study.targets, study.model.count)


def data_summaries(study: Study) -> list[DataSummary]:
    """What was done to the data of each variable that has values."""
    if (prepared := preparation_of(study)) is None:
        return []
    found = list(filter(None, (prepared.summary(place, name) for place, name in enumerate(study.model.names))))
    if hasattr(study, "program"):  # another program has its own rule for equal values
        return [replace(each, tied_values=[], tied_share=0.0, ties=None) for each in found]
    return found


def _preparation(data: Data, summary: DataSummary, place: int, metal: str) -> str:
    """Sentences on the cap, the weights, the ties and the tails, each after a blank."""
    words = ""
    if summary.cap is not None and not summary.capped_samples:
        words += f" None is over the cap of {summary.cap:g}."
    elif summary.cap is not None:
        removed = (
            "" if summary.metal_removed is None else f" and removes {percent(summary.metal_removed)} of the {metal}"
        )
        words += f" The cap of {summary.cap:g} cuts {counted(summary.capped_samples, 'value')}{removed}:"
        words += f" capped mean {summary.capped_mean:.4g}."
    if summary.declustered_mean is not None:
        how = "by the given weights" if data.decluster is None else f"in cells of {by(data.decluster)}"
        words += f" Declustered {how}: mean {summary.declustered_mean:.4g}."
    if summary.tied_values:
        tied = listing(f"{value:g}" for value in summary.tied_values)
        words += f" {percent(summary.tied_share)} are tied at {tied}, and {_TIES[summary.ties]}."
    elif summary.ties in ("random", "local"):
        words += f" Any tied values {_TIES[summary.ties]}."
    if (tails := data._of("tails", place)) is not None and data._kinds()[place] == "normal-score":
        words += f" The tails run on to {tails[0]:g} and {tails[1]:g}."
    return words


def variables_of(study: Study) -> list[str]:
    """For each variable, sentences on its data, if it has values, and one on its model."""
    model = study.model
    data = study.data
    metal = terms_of(study.targets, study.checks).metal
    summaries = {summary.variable: summary for summary in data_summaries(study)}
    sentences = []
    for place, (name, label) in enumerate(labels(study).items()):
        of = "" if label == "Z" else f" of {label}"
        if data is not None and data.values is not None:
            values = data.values[~np.isnan(data.values[:, place]), place]
            key = f" ({name} in keys and files)" if model.count > 1 and name != label else ""
            holes = "" if data.hole is None else f" in {counted(int(data.hole.max()) + 1, 'hole')}"
            sentence = f"Data{of}{key}: {counted(len(values), 'value')}{holes}"
            if (summary := summaries.get(name)) is None:
                sentences.append(f"{sentence}.")
            else:
                unit = f" {summary.unit}" if summary.unit else ""
                span = f"from {values.min():.4g} to {values.max():.4g}{unit}, mean {summary.raw_mean:.4g}"
                sentences.append(f"{sentence}, {span}.{_preparation(data, summary, place, metal)}")
            of = _TRANSFORMED.get(data._kinds()[place], "{}").format(of)
        local = "" if study.targets.local_mean is None else ", about a local mean"
        sentences.append(f"Model{of}: {in_one_line(model, 4, place)}{local}.")
    return sentences
