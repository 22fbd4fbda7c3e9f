"""The tutorial's deposit: synthetic copper assays down inclined holes, and a block model with a rock code."""

from pathlib import Path

import numpy as np

import auditor

FOLDER = Path(__file__).parents[1] / "examples" / "copper"
MODEL = "0.15 nugget + 0.85 spherical(90, 90, 40)"
BLOCKS = auditor.Grid((24, 18, 8), 10, (5005, 8005, 305))
COMPOSITE, SAMPLES = 4.0, 20  # metres, and the samples of a hole


def holes(random: np.random.Generator) -> np.ndarray:
    """Over (hole, sample, axis). The collars lie on a loose pattern, and the holes dip steeply to the east."""
    collars = auditor.Grid((5, 4, 1), (45, 42, 1), (5015, 8027, 380)).coordinates
    collars = collars + random.normal(0, [7, 7, 0], collars.shape)
    directions = random.normal([0.3, 0, -1], [0.05, 0.05, 0], collars.shape)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return collars[:, None] + COMPOSITE * (np.arange(SAMPLES) + 0.5)[:, None] * directions[:, None]


def in_ore(places: np.ndarray) -> np.ndarray:
    """A body with rounded corners."""
    return np.sum(((places - [5120, 8090, 340]) / [118, 88, 60]) ** 4, axis=1) < 1


def write(name: str, header: str, rows: list[str]) -> None:
    (FOLDER / name).write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")


def main() -> None:
    places = holes(np.random.default_rng(0)).reshape(-1, 3).round(1)
    (scores,) = auditor.simulate(auditor.Study(auditor.Points(places), MODEL, {"method": "lu", "seed": 0}), 1)[0]
    grades = 0.6 * np.exp(0.7 * scores)
    assays = zip(np.arange(len(places)) // SAMPLES + 1, places, grades, in_ore(places), strict=True)
    rows = [f"DH{hole:02},{x:.1f},{y:.1f},{z:.1f},{grade:.2f}" for hole, (x, y, z), grade, kept in assays if kept]
    write("holes.csv", "BHID,X,Y,Z,CU", rows)
    blocks = zip(BLOCKS.coordinates, np.where(in_ore(BLOCKS.coordinates), "ore", "waste"), strict=True)
    write("blocks.csv", "XC,YC,ZC,ROCK", [f"{x:g},{y:g},{z:g},{rock}" for (x, y, z), rock in blocks])


if __name__ == "__main__":
    main()
