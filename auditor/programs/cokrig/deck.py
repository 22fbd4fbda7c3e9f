"""The input deck of COKRIG (Carr, Myers and Glass, 1985)."""

import re
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from auditor.errors import InputError
from auditor.formats.overrides import Overrides
from auditor.formats.study_file import build_study
from auditor.programs.cokrig.samples import read_samples
from auditor.programs.fortran import Records
from auditor.programs.program import Claim
from auditor.study import Study
from auditor.values import SettingError

MOST_VARIABLES = 32
_NEIGHBOURS = 8  # fixed in the original
_TYPES = {1: "spherical", 2: "gaussian", 3: "linear"}
_LABEL_CARD = 60  # columns of the card of labels
_LABEL = 12  # columns of one label
_SUMS = " In a deck, a pair's card is the variogram of the sum of its variables, not their cross variogram."
_FIRST_CARD = re.compile(r"\s*[-+]?\d+(?:[ \t,;]+[-+]?\d+){2}(?![\d.])")


def claim(path: Path, text: str) -> Claim:
    """Claim a file that opens with three or more whole numbers. A COKRIG deck has four there, and a COSIM deck one."""
    return Claim.FIRST_LINES if _FIRST_CARD.match(text) else Claim.NONE


def read(path: Path, text: str, overrides: Overrides) -> Study:
    """Read a deck as a study for `krige`."""
    records = Records(path, text)
    zeros_missing, count, direct = _switches(records)
    grid = _grid(records)
    names, warnings = _names(records, count)
    cards = [_model_card(records, name, searched=True) for name in names]
    pairs = [_model_card(records, f"the sum {a} + {b}", searched=False)[0] for a, b in combinations(names, 2)]
    samples = read_samples(records, count)
    if zeros_missing:
        samples.values[samples.values == 0] = np.nan
    search, within = _search([ellipse for _, ellipse in cards])
    tables = {
        "grid": grid,
        "model": {"variables": names, "sums": {"direct": [model for model, _ in cards], "pairs": pairs}},
        "data": {
            "coordinates": samples.coordinates.tolist(),
            "values": samples.values,
            "source": path.name,
            "lines": samples.lines,
        },
        "simulation": {"kriging": "ordinary", "data_neighbours": _NEIGHBOURS, "search": search},
        "krige": {"search_by": "sample", "within": within, "solver": "direct" if direct else "projection"},
    }
    try:
        study = build_study(tables, overrides, path)
    except InputError as error:
        of_sills = isinstance(error, SettingError) and error.key.startswith(("model.nugget", "model.structures"))
        raise InputError(f"{path}: {error}{_SUMS if of_sills else ''}") from None
    noticed = (*study.provenance.warnings, *(f"{path.name}: {each}" for each in warnings + samples.warnings))
    return study.replace(provenance=study.provenance.replace(warnings=noticed, rows_read=len(samples.lines)))


def _switches(records: Records) -> tuple[bool, int, bool]:
    """Read the first card: whether zeros are missing values, how many variables, and whether to solve directly."""
    zeros_missing, count, extra_files, direct = records.integers(4, "IKRIG, MVAR, ICREAT and ISOLV")
    for name, value in ("IKRIG", zeros_missing), ("ICREAT", extra_files), ("ISOLV", direct):
        if value not in (0, 1):
            raise records.error(f"{name} is {value}. It must be 0 or 1; the card holds IKRIG, MVAR, ICREAT, ISOLV.")
    if not 1 <= count <= MOST_VARIABLES:
        raise records.error(f"MVAR is {count}. Give 1 to {MOST_VARIABLES} variables.")
    return bool(zeros_missing), count, bool(direct)


def _require_positive(records: Records, named: dict[str, float]) -> None:
    for name, value in named.items():
        if not value > 0:
            raise records.error(f"{name} is {value:g}. It must be positive.")


def _grid(records: Records) -> dict[str, Any]:
    """Read the grid's card. It gives the cells' north-east corner, and a `Grid` takes the south-west cell's centre."""
    rows, columns, top, right, width, height = records.values("iirrrr", "NROW, NCOL, YMAX, XMAX, XDIM and YDIM")
    _require_positive(records, {"NROW": rows, "NCOL": columns, "XDIM": width, "YDIM": height})
    origin = [right - (columns - 0.5) * width, top - (rows - 0.5) * height]
    return {"shape": [columns, rows], "spacing": [width, height], "origin": origin}


def _names(records: Records, count: int) -> tuple[list[str], list[str]]:
    """Read the variables' names, and return them with any warning.

    The card of labels is free text, so it names the variables only if it falls into one part for each.
    """
    card = records.text("the card of labels")
    columns = [card[start : start + _LABEL] for start in range(0, _LABEL_CARD, _LABEL)]
    by_position = [card] if count == 1 else columns
    for parts in re.split(r"[,;\t]|  ", card), card.split(), by_position:
        names = [part.strip() for part in parts if part.strip()]
        if len(names) == len(set(names)) == count and all(re.search(r"[^\W\d]", name) for name in names):
            return names, []
    names = ["Z"] if count == 1 else [f"Z{number + 1}" for number in range(count)]
    doubt = f"line {records.line} does not give one label for each variable, so they are called {', '.join(names)}."
    return names, [doubt] if card.strip() else []


def _model_card(records: Records, name: str, searched: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """Read the model of one variable or sum, and its search ellipse, which is used only if `searched`."""
    what = f"the model of {name} (nugget, sill, range, angle, ratio, radius, code)"
    nugget, sill, length, angle, ratio, radius, code = records.reals(7, what)
    if code not in _TYPES:
        raise records.error(f"the model code of {name} is {code:g}. Use 1 (spherical), 2 (Gaussian) or 3 (linear).")
    _require_positive(
        records, {f"the sill of {name}": sill, f"the range of {name}": length, f"the ratio of {name}": ratio}
    )
    if not 0 <= nugget <= sill:
        rule = f"It must lie between 0 and the sill, {sill:g}, which includes it."
        raise records.error(f"the nugget of {name} is {nugget:g}. {rule}")
    if searched:
        _require_positive(records, {f"the search radius of {name}": radius})

    def ellipse(major: float) -> dict[str, Any]:
        # The deck's angle turns anticlockwise from x, and an azimuth clockwise from y.
        return {"radius": [major, major / ratio], "angles": [(90 - angle) % 180]} if ratio != 1 else {"radius": [major]}

    shape = ellipse(length)
    structure = {"type": _TYPES[int(code)], "sill": sill - nugget, "range": shape.pop("radius")} | shape
    return {"nugget": nugget, "structures": [structure]}, ellipse(radius)


def _search(ellipses: list[dict[str, Any]]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The ellipse that ranks the samples, and the others in which a sample must also lie.

    A sample must lie in every variable's ellipse. Of ellipses of one shape, only the smallest matters.
    """
    least: dict[tuple[float, ...], dict[str, Any]] = {}
    for each in ellipses:
        shape = round(each["radius"][0] / each["radius"][-1], 12), *each.get("angles", ())
        least[shape] = min(least.get(shape, each), each, key=lambda ellipse: ellipse["radius"])
    first, *others = least.values()
    return first, others
