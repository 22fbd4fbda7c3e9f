"""The traps that a run of sgsim falls into, each with its remedy."""

from collections.abc import Iterator

import numpy as np

from auditor.model.data import Data
from auditor.model.model import Model
from auditor.programs.sgsim.inputs import MISSING
from auditor.programs.sgsim.kriging import IGNORED_SECONDARY, NEGATIVE_VARIANCE, SINGULAR, UNFILLED_CELL, Solution
from auditor.programs.sgsim.run import LARGEST_SECONDARY, SgsimRun
from auditor.programs.sgsim.settings import COLLOCATED, EXTERNAL_DRIFT, OLD_MOST_NEIGHBOURS, SIMPLE
from auditor.programs.sgsim.sizing import covering_table, needed_half_widths
from auditor.space.layout import Layout
from auditor.wording import by, listing

_LATER = "Use release 2.906 or later"
_POOR_SEED = 2**10  # each factor of two in a seed costs the generator a bit
_VISIBLE = 0.01  # of a cell: the rounding of coordinates that is worth a warning


def trap_counts(run: SgsimRun, layout: Layout, solution: Solution) -> dict[str, int]:
    """Count the data, nodes and kriging systems that sgsim treats otherwise than the user may think."""
    assigned = run.settings.assign_data
    kinds = solution.kinds[run.simulated]
    apart = (run.places[run.data_nodes] != run.sites[run.node_data]).any(axis=1) & (layout.datum_at[run.data_nodes] < 0)
    bits = {
        "singular_systems": SINGULAR,
        "negative_variances": NEGATIVE_VARIANCE,
        "unfilled_table_systems": UNFILLED_CELL,
    }
    found = {
        "data_moved": apart.sum() if assigned else 0,
        "data_dropped": len(run.sites) - len(run.node_data) if assigned else 0,
        "nodes_given_nearby_data": 0 if assigned else apart.sum(),
        "unsimulated_nodes": run.left_out.sum(),
        "nodes_without_neighbours": np.sum(kinds < 0),
        "fallback_nodes": 0 if run.settings.kriging_type == SIMPLE else np.sum(kinds == SIMPLE),
    } | {name: np.count_nonzero(solution.faults & bit) for name, bit in bits.items()}
    return {name: int(count) for name, count in found.items()}


def overruns(run: SgsimRun) -> list[str]:
    """Warn of the searches for which sgsim writes past an array. Release 2.0 has fixed sizes instead."""
    mx, my, _ = run.settings.lookup_table
    offsets = len(run.table.offsets)
    found = []
    undefined = "sgsim writes past an array and may crash; these figures assume that it does not."
    if offsets > (room := max(run.lattice.size, mx * my, 100)):
        remedy = "Shrink the search radii or the look-up table."
        found.append(f"The search covers {offsets:,} offsets, and there is room for {room:,}: {undefined} {remedy}")
    if run.near.overruns:
        remedy = "Shrink the search radii, or assign data to nodes."
        found.append(f"The search for data covers too many super blocks: {undefined} {remedy}")
    return [] if run.settings.is_old else found


def _table(run: SgsimRun, found: dict[str, int]) -> Iterator[str]:
    """Warn of a look-up table or octants that cut the search short."""
    settings = run.settings
    lattice = run.lattice
    half = run.table.half
    own = settings.lookup_table
    covering = covering_table(lattice, settings)
    needed = needed_half_widths(lattice, settings)
    remedy = f"Make it {by(covering)}." if not settings.is_old else f"{_LATER}, with a table of {by(covering)}."
    if short := [axis for axis in range(3) if needed[axis] > half[axis]]:
        reach = listing(f"{half[axis] * lattice.spacing[axis]:g} along {'xyz'[axis]}" for axis in short)
        yield (
            f"The look-up table ({by(own)}) is smaller than the search radius: no node is found further than "
            f"{reach}. {remedy}"
        )
    if any(size % 2 == 0 and reach < count - 1 for size, reach, count in zip(own, half, lattice.counts, strict=True)):
        yield (
            f"The look-up table ({by(own)}) has an even size, and so cells that sgsim never fills: "
            f"{found['unfilled_table_systems']:,} kriging systems read a covariance of 0 from them. {remedy}"
        )
    without_octants = min(settings.allowed(settings.neighbours), len(run.search.shifts))
    if settings.search.per_sector and run.search.most < without_octants:
        yield (
            f"With {settings.search.per_sector} for each octant, at most {run.search.most} of the "
            f"{settings.neighbours} nodes asked for are found. Raise the maximum per octant, or set it to 0."
        )


def _data(run: SgsimRun, data: Data, found: dict[str, int]) -> Iterator[str]:
    """Warn of data that sgsim moves, drops or misreads, and of nodes that have too few."""
    total = len(run.sites)
    lattice = run.lattice
    if found["data_moved"]:
        furthest = np.linalg.norm(run.places[run.data_nodes].astype(float) - run.sites[run.node_data], axis=1).max()
        yield (
            f"{found['data_moved']:,} of {total:,} data are moved to nodes, by up to {furthest:.4g}; the target keeps "
            "them where they are. Use the two-part search (0 for assigning data to nodes), or a finer grid."
        )
    if found["data_dropped"]:
        winner = "the closest" if run.settings.is_old else "often the last in the file, and not the closest"
        yield (
            f"{found['data_dropped']:,} of {total:,} data are dropped "
            f"({data.where(np.setdiff1d(np.arange(total), run.node_data))}), since a cell keeps one: {winner}. "
            "Use the two-part search, or a finer grid."
        )
    if found["nodes_given_nearby_data"] and not run.settings.is_old:
        yield (
            f"{found['nodes_given_nearby_data']:,} nodes are not simulated but take the value of a datum that is not "
            "on them, since this release treats any distance under 1 unit as 0. Give all lengths in a finer unit."
        )
    if found["unsimulated_nodes"]:
        yield (
            f"{found['unsimulated_nodes']:,} nodes have fewer than {run.settings.min_data} data in reach, and stay "
            "unsimulated (−99). The audit holds them at 0 in both laws, so η is that of the others. Lower the "
            "minimum of data, or widen the search."
        )
    if data.values is not None and len(coded := np.flatnonzero(data.values[:, 0] <= MISSING)):
        unseen = " sgsim's search cannot see them." if run.settings.assign_data and run.inputs.scores is None else ""
        yield f"{data.where(coded)}: values of −99 or less are kept as data.{unseen} If they are codes, trim them."
    rounding = np.spacing(np.abs(run.sites).max(axis=0)) / np.where(lattice.counts > 1, lattice.spacing, np.inf)
    if rounding.max() > _VISIBLE:
        yield (
            f"sgsim's single precision rounds the coordinates in steps of {rounding.max():.2g} cells. "
            "Subtract a false origin from the data and the grid."
        )


def _systems(run: SgsimRun, model: Model, solution: Solution, found: dict[str, int]) -> Iterator[str]:
    """Warn of kriging systems that fail, or that sgsim solves otherwise than asked."""
    of_all = f"of {run.simulated.sum():,} kriging systems"
    smooth = any(item.type == "gaussian" for item in model.structures)
    remedy = "Add a small nugget to the Gaussian model." if smooth else "Check the model and the look-up table."
    if count := found["singular_systems"]:
        repeats = run.two_part and len(np.unique(run.sites, axis=0)) < len(run.sites)
        cure = "Remove the data that repeat a place." if repeats else remedy
        if not repeats and run.settings.kriging_type == EXTERNAL_DRIFT:
            cure = "Check that the secondary variable varies within each neighbourhood."
        yield f"{count:,} {of_all} are singular: sgsim drops all their neighbours, and draws with variance 1. {cure}"
    if count := found["negative_variances"]:
        cure = "sgsim leaves the Lagrange terms out under external drift: prefer a local mean (type 2)."
        cure = cure if run.settings.kriging_type == EXTERNAL_DRIFT else remedy
        yield f"{count:,} {of_all} give a negative variance, which sgsim takes as 0. {cure}"
    if count := int(np.count_nonzero(solution.faults & IGNORED_SECONDARY)):
        yield (
            f"Release 3.001 ignores the secondary variable at the {count:,} nodes where it is "
            f"{LARGEST_SECONDARY:g} or more in size. Standardise it."
        )
    full = run.settings.neighbours + (0 if run.settings.assign_data else run.settings.data_neighbours)
    if run.settings.kriging_type == EXTERNAL_DRIFT and (np.sum(solution.parents >= 0, axis=1) == full).any():
        yield (
            "Under external drift, some nodes have a full neighbourhood. There sgsim writes past an array and "
            "may crash. These figures assume that it does not. Use a local mean (type 2)."
        )


def _old_release(run: SgsimRun, model: Model) -> Iterator[str]:
    """Warn of the quirks of release 2.0."""
    settings = run.settings
    if settings.levels:
        yield f"Release 2.0 visits the coarse grids last, which defeats the multiple grid. {_LATER}."
    if any(item.type == "gaussian" for item in model.structures):
        yield (
            "Release 2.0 simulates a Gaussian structure with its range divided by √3, and the target has the range "
            f"as written. {_LATER}, or multiply the range by 1.732 for this release."
        )
    if max(settings.neighbours, settings.data_neighbours if run.two_part else 0) > OLD_MOST_NEIGHBOURS:
        yield f"Release 2.0 has room for {OLD_MOST_NEIGHBOURS} nodes and as many data, and no more are used. {_LATER}."
    yield (
        f"Release 2.0 has its sizes compiled in, and a look-up table of {by(settings.lookup_table)} is assumed. "
        "If your build has another, set simulation.lookup_table."
    )


def traps(run: SgsimRun, model: Model, data: Data | None, solution: Solution, found: dict[str, int]) -> list[str]:
    """All the warnings for a run. `found` is what `trap_counts` gives for the `solution`."""
    warnings = [*overruns(run), *_table(run, found), *_systems(run, model, solution, found)]
    if data is not None:
        warnings += _data(run, data, found)
    if abs(run.model.sill - 1) > 1e-3:
        warnings.append(
            f"The sill is {run.model.sill:.6g}, and not 1. sgsim does not rescale it, yet draws with variance 1 where "
            "it finds no neighbours, and normal scores have variance 1. Divide the nugget and sills by their sum."
        )
    given = run.inputs.secondary
    if run.settings.kriging_type == COLLOCATED and given is not None and given.scale != 1:
        warnings.append(
            f"varred = {given.scale:g} scales the secondary scores, and not the kriging variance. Set it to 1 "
            "unless that is meant."
        )
    if run.settings.seed % _POOR_SEED == 0:
        warnings.append(f"The seed {run.settings.seed} gives sgsim's generator few distinct numbers. Use an odd one.")
    return [*warnings, *_old_release(run, model)] if run.settings.is_old else warnings
