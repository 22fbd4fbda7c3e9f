"""The cases of Emery and Peláez (2011), as studies, and the figures printed there."""

import csv
from pathlib import Path

import auditor

COUNTS = 10, 20, 50, 100
CREDIT = (
    "Published figures: X. Emery and M. Peláez (2011), Assessing the accuracy of sequential Gaussian simulation "
    "and cosimulation, *Computational Geosciences* 15, 673–689."
)


def published(name: str) -> list[dict[str, str]]:
    with (Path(__file__).parent / "published" / f"emery-pelaez-{name}.csv").open(newline="") as stream:
        return list(csv.DictReader(stream))


def figures(row: dict[str, str]) -> list[float]:
    return [float(row[f"k{count}"]) for count in COUNTS]


def study(
    kind: str = "spherical", reach: float = 10, nugget: float = 0, layout: str = "none", **settings: object
) -> auditor.Study:
    """A 65×65 unit grid, a sill of 1, and all data in every neighbourhood."""
    sites = [(float(row["x"]), float(row["y"])) for row in published("stand-in-data") if row["data_layout"] == layout]
    return auditor.Study(
        auditor.Grid((65, 65)),
        auditor.Model([auditor.Structure(kind, 1 - nugget, reach)], nugget),
        auditor.Simulation(data_neighbours="all", **settings),
        auditor.Data(sites) if sites else None,
    )


def unconditional(kind: str, row: dict[str, str]) -> auditor.Study:
    """A row of Table 1 or 2."""
    separate = row["separate_nugget"] == "yes"
    return study(kind, float(row["range"]), float(row["nugget"]), path=row["path"], separate_nugget=separate)


def conditional(nugget: float, layout: str, method: str) -> auditor.Study:
    """A row of Table 5."""
    settings = {"method": "two-step", "kriging": "ordinary"} if method == "two-step" else {"kriging": method}
    return study(nugget=nugget, layout=layout, **settings)


def cosimulation(nugget: float, layout: str, cokriging: str) -> auditor.Study:
    """A row of Table 6: Y given an exact Z, with which it correlates at 0.7."""
    single = study(nugget=nugget, layout=layout, cokriging=cokriging)
    model = auditor.Intrinsic(single.model, [[1, 0.7], [0.7, 1]]).model(variables=["Z", "Y"])
    return single.replace(model=model).with_settings(exact=["Z"])


def etas(case: auditor.Study, counts: tuple[int, ...] = COUNTS, *, exact: bool = True) -> list[float]:
    """η for each number of neighbours. No setting passes a gate of 0, so `recommend` tries them all."""
    pins = ["method", "path", "separate_nugget", "selection"]
    choices = auditor.Choices(pin=pins, neighbours=counts)
    return [each.eta for each in auditor.recommend(case.replace(max_eta=0, recommend=choices), exact=exact).candidates]
