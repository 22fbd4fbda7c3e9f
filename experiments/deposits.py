"""Study files for two real deposits, whose data are not ours to ship, and for synthetic drill holes.

The real data are read from the folder in AUDITOR_DATA, or else from ../shared/data.
"""

import os
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

DATA = Path(os.environ.get("AUDITOR_DATA", Path(__file__).parents[2] / "shared" / "data"))
_SETTINGS = '[simulation]\npath = "random"\nneighbours = 16\n'


def available() -> bool:
    return (DATA / "muestras.dat").exists() and (DATA / "babbitt.csv").exists()


def _written(folder: Path, name: str, *tables: str) -> Path:
    (file := folder / f"{name}.toml").write_text("\n".join(tables))
    return file


def muestras(folder: Path) -> Path:
    return _written(
        folder,
        "muestras",
        'model = "0.05 nugget + 0.95 spherical(100, 100, 25)"',
        "[grid]\nshape = [40, 60, 12]\nspacing = [10, 10, 12]\norigin = [5, 5, 6]",
        f"[data]\nfile = '{DATA / 'muestras.dat'}'\ncoordinates = [1, 2, 3]\nvalues = [4]\ntransform = 'normal-score'",
        _SETTINGS,
    )


def muestras_by_rock_type(folder: Path) -> Path:
    """The same grid as a block model, in which each block has the rock type of its nearest sample."""
    samples = np.loadtxt(DATA / "muestras.dat", skiprows=8)
    centres = (np.indices((12, 60, 40)).reshape(3, -1).T[:, ::-1] + 0.5) * [10, 10, 12]
    rock = samples[KDTree(samples[:, :3]).query(centres)[1], -1]
    np.savetxt(folder / "blocks.csv", np.column_stack([centres, rock]), "%g", ",", header="X,Y,Z,ROCK", comments="")
    return _written(
        folder,
        "muestras-by-rock-type",
        'model = "0.05 nugget + 0.95 spherical(100, 100, 25)"',
        "[grid]\nfile = 'blocks.csv'\ncoordinates = ['X', 'Y', 'Z']\ndomain = 'ROCK'",
        "size = [10, 10, 12]\nspacing = [5, 5, 12]",
        f"[data]\nfile = '{DATA / 'muestras.dat'}'\ncoordinates = [1, 2, 3]\nvalues = [4]\ndomain = 6\nunit = '%'",
        "cap = 4\ndecluster = [50, 50, 24]\ntransform = 'normal-score'",
        _SETTINGS,
        "[checks]\ncutoffs = [0.7, 1.0, 1.5]\ndensity = 2.7",
        *(f"[domains.{code:g}]" for code in np.unique(rock)),
    )


def babbitt(folder: Path, with_data: bool = True, long_structure: str = "spherical(900, 900, 450)") -> Path:
    """The nodes within 250 ft of a sample."""
    shape = [324, 236, 120]
    spacing = [50, 50, 25]
    origin = [2288025, 413525, -1362.5]
    if not (mask := folder / "babbitt-mask.npy").exists():
        samples = np.loadtxt(DATA / "babbitt.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3))
        nodes = np.indices(shape[::-1]).reshape(3, -1).T[:, ::-1] * spacing + origin
        np.save(mask, KDTree(samples).query(nodes, distance_upper_bound=251, workers=-1)[0] <= 250)
    data = (
        f"[data]\nfile = '{DATA / 'babbitt.csv'}'\ncoordinates = ['x', 'y', 'z']\nvalues = ['cu']\n"
        "transform = 'normal-score'\nduplicates = 'average'"
    )
    return _written(
        folder,
        "babbitt" if with_data else "babbitt-no-data",
        f'model = "0.12 nugget + 0.48 exponential(120, 120, 50) + 0.40 {long_structure}"',
        f"[grid]\nshape = {shape}\nspacing = {spacing}\norigin = {origin}\nmask = '{mask.name}'",
        data if with_data else "",
        _SETTINGS,
    )


def leaning_holes(
    folder: Path, samples: int, model: str, clustered: bool = False, shape: tuple[int, int, int] = (160, 160, 36)
) -> Path:
    """Holes of 80 samples through cells of 10×10×5. If `clustered`, four in five are collared on 4 % of the area."""
    random = np.random.default_rng(0)
    collars = random.random((samples // 80, 1, 2))
    if clustered:
        collars[len(collars) // 5 :] = 0.3 + 0.2 * collars[len(collars) // 5 :]
    slopes = random.normal(0, 0.15, collars.shape)
    depths = np.broadcast_to(np.linspace(1, 5 * shape[2] - 6, 80)[:, None], (len(collars), 80, 1))
    plan = collars * 10 * np.array(shape[:2]) + slopes * depths
    table = np.concatenate([plan, depths, random.normal(size=depths.shape)], axis=2)
    np.savetxt(folder / "leaning.csv", table.reshape(-1, 4), "%.3f", ",", header="x,y,z,v", comments="")
    grid = f"[grid]\nshape = {list(shape)}\nspacing = [10, 10, 5]"
    data = "[data]\nfile = 'leaning.csv'\ncoordinates = ['x', 'y', 'z']\nvalues = ['v']"
    return _written(folder, "leaning", f'model = "{model}"', grid, data, _SETTINGS)


def drilled(folder: Path, holes: int, samples: int, structure: str) -> Path:
    """Slightly inclined holes through a grid of 100³, with their samples off the nodes."""
    random = np.random.default_rng(0)
    name = f"holes-{holes}-{structure.partition('(')[0].split()[-1]}"
    collars = random.uniform(5, 94, (holes, 1, 2))
    slopes = random.uniform(-0.05, 0.05, (holes, 1, 2))
    depths = np.broadcast_to(np.linspace(0.5, 98.5, samples)[:, None], (holes, samples, 1))
    table = np.concatenate([collars + slopes * depths, depths, random.normal(size=depths.shape)], axis=2)
    np.savetxt(folder / f"{name}.csv", table.reshape(-1, 4), "%.6f", ",", header="x,y,z,v", comments="")
    data = f"[data]\nfile = '{name}.csv'\ncoordinates = ['x', 'y', 'z']\nvalues = ['v']"
    return _written(folder, name, f'model = "{structure}"', "[grid]\nshape = [100, 100, 100]", data)
