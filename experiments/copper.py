"""The copper examples: synthetic assays down inclined holes, and a block model with a rock code.

The tutorial's deposit has one domain. In the second example its top is leached, and is a domain of its own.
"""

from pathlib import Path

import numpy as np

import auditor

EXAMPLES = Path(__file__).parents[1] / "examples"
MODEL = "0.15 nugget + 0.85 spherical(90, 90, 40)"
BLOCKS = auditor.Grid((24, 18, 8), 10, (5005, 8005, 305))
LARGE_BLOCKS = auditor.Grid((12, 9, 8), (20, 20, 10), (5010, 8010, 305))
DENSITIES = {"oxide": 2.4, "sulphide": 2.8, "waste": 2.6}
LEFT_IN_OXIDE = 0.7  # of the copper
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


def rock_types(places: np.ndarray) -> np.ndarray:
    """The oxide's base dips gently to the east."""
    leached = places[:, 2] > 352 - 0.08 * (places[:, 0] - 5120)
    return np.where(in_ore(places), np.where(leached, "oxide", "sulphide"), "waste")


def write(name: str, header: str, rows: list[str]) -> None:
    (EXAMPLES / name).write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")


def main() -> None:
    places = holes(np.random.default_rng(0)).reshape(-1, 3).round(1)
    (scores,) = auditor.simulate(auditor.Study(auditor.Points(places), MODEL, {"method": "lu", "seed": 0}), 1)[0]
    grades = 0.6 * np.exp(0.7 * scores)
    assays = zip(np.arange(len(places)) // SAMPLES + 1, places, grades, in_ore(places), strict=True)
    rows = [f"DH{hole:02},{x:.1f},{y:.1f},{z:.1f},{grade:.2f}" for hole, (x, y, z), grade, kept in assays if kept]
    write("copper/holes.csv", "BHID,X,Y,Z,CU", rows)
    blocks = zip(BLOCKS.coordinates, np.where(in_ore(BLOCKS.coordinates), "ore", "waste"), strict=True)
    write("copper/blocks.csv", "XC,YC,ZC,ROCK", [f"{x:g},{y:g},{z:g},{rock}" for (x, y, z), rock in blocks])
    write_domains(places, grades)


def write_domains(places: np.ndarray, grades: np.ndarray) -> None:
    rocks = rock_types(places)
    grades = np.where(rocks == "oxide", LEFT_IN_OXIDE * grades, grades)
    assays = zip(np.arange(len(places)) // SAMPLES + 1, places, rocks, grades, strict=True)
    rows = [f"DH{hole:02},{x:.1f},{y:.1f},{z:.1f},{rock},{grade:.2f}" for hole, (x, y, z), rock, grade in assays]
    write("copper-domains/holes.csv", "BHID,X,Y,Z,ROCK,CU", rows)
    centres = LARGE_BLOCKS.coordinates
    rocks = rock_types(centres)
    densities = np.array([DENSITIES[rock] for rock in rocks]) + 0.002 * (340 - centres[:, 2])  # denser with depth
    blocks = zip(centres, rocks, densities, strict=True)
    rows = [f"{x:g},{y:g},{z:g},20,20,10,{rock},{density:.2f}" for (x, y, z), rock, density in blocks]
    write("copper-domains/blocks.csv", "XC,YC,ZC,DX,DY,DZ,ROCK,SG", rows)


if __name__ == "__main__":
    main()
