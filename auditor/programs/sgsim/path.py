"""The order in which sgsim visits the nodes."""

import numpy as np

from auditor.programs.sgsim.generator import Acorn
from auditor.programs.sgsim.lattice import Lattice
from auditor.programs.sgsim.settings import SgsimSettings
from auditor.programs.sgsim.sorting import sorted_order
from auditor.values import Indices


def next_path(stream: Acorn, lattice: Lattice, settings: SgsimSettings) -> Indices:
    """All nodes, sorted on random keys. Multiple grids, of steps 4, 8, 12, …, shift their nodes' keys."""
    counts = lattice.counts[::-1]
    keys = stream.draw(lattice.size).astype(np.float32).reshape(counts)
    for level in range(1, settings.levels + 1):
        step = 4 * level
        chosen = tuple(slice(step - 1, None, step) if count // step >= 2 else slice(1) for count in counts)
        keys[chosen] += np.float32(level if settings.is_old else -level)
    return sorted_order(keys.ravel())
