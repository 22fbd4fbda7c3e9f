"""The input deck of COSIM (Carr and Myers, 1985)."""

import math
from itertools import combinations
from pathlib import Path
from typing import Any

from auditor.errors import InputError
from auditor.formats.overrides import Overrides
from auditor.formats.study_file import build_study
from auditor.program_keys import HERMITE_TERMS, MOST_TEST_POINTS, MOST_VARIABLES
from auditor.programs.cosim.generator import MODULUS
from auditor.programs.cosim.plan import expansion_variance
from auditor.programs.fortran import Records
from auditor.programs.program import Claim
from auditor.study import Study

_Table = dict[str, Any]


def _spaced(text: str) -> str:
    """Replace the no-break spaces that a deck has if it was copied from a page."""
    return text.replace("\xa0", " ")


def claim(path: Path, text: str) -> Claim:
    """Claim a file whose first line begins with just one number, and whose second begins with several."""

    def reads(count: int, lines: list[str]) -> bool:
        try:
            Records(path, "\n".join(lines)).reals(count, "")
        except InputError:
            return False
        return True

    lines = [line for line in _spaced(text[:10_000]).split("\n") if line.strip()]
    fits = reads(1, lines[:1]) and not reads(2, lines[:1]) and reads(2, lines[1:2])
    return Claim.FIRST_LINES if fits else Claim.NONE


def read(path: Path, text: str, overrides: Overrides) -> Study:
    """Read a deck as a study. Its model is the deck's conditioning model or, if there is none, what is simulated."""
    deck = Records(path, _spaced(text))
    count = deck.integer("MVAR, the number of variables")
    if not 1 <= count <= MOST_VARIABLES:
        raise deck.error(f"MVAR is {count}. A COSIM deck has from 1 to {MOST_VARIABLES} variables.")
    tables: _Table = {"grid": _grid(deck)}
    seed = deck.real("the seed")
    if not (0 < seed < MODULUS and seed.is_integer()):
        raise deck.error(f"the seed is {seed:.12g}. It must be a whole number from 1 to {MODULUS - 1}.")
    read_transform = _hermite if _flag(deck, "ITRANS", "the Hermite transform") else _linear
    means, settings = read_transform(deck, count)
    tables["simulation"] = {"method": "turning-bands", "preset": "cosim", "seed": int(seed), "cosim": settings}
    if _flag(deck, "NSTOP", "conditioning"):
        tables["simulation"] |= {"kriging": "ordinary", "data_neighbours": "all"}
        tables["model"] = {"mean": means, "sums": _conditioning_model(deck, count)}
        settings["undersampled"] = _flag(deck, "IKRIG", "undersampling")
        tables["data"] = _data(deck, count, settings["undersampled"])
        if _flag(deck, "KTEST", "test points"):
            settings["test_points"] = _test_points(deck)
    else:
        tables["model"] = {"mean": means, **_simulated_model(settings)}
    unread = [] if deck.ended else [f"{path.name}: the deck ends on line {deck.line}. What follows was not read."]
    try:
        study = build_study(tables, overrides, path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return study.replace(provenance=study.provenance.replace(warnings=(*study.provenance.warnings, *unread)))


def _flag(deck: Records, name: str, meaning: str) -> bool:
    """Read a record that is 1 for `meaning`, or else 0."""
    if (value := deck.integer(f"{name}, the flag for {meaning}")) not in (0, 1):
        raise deck.error(f"{name} is {value}. It must be 1 for {meaning}, or else 0. Is a line missing or surplus?")
    return bool(value)


def _require(deck: Records, holds: bool, name: str, value: float, rule: str) -> None:
    if not holds:
        raise deck.error(f"{name} is {value:g}. It must be {rule}.")


def _grid(deck: Records) -> _Table:
    """Read the grid. The deck gives its top and left edges, and a `Grid` takes the south-west cell's centre."""
    values = deck.values("iirr", "NROW, NCOL, XDIM, YDIM")
    for name, value in zip(("NROW", "NCOL", "XDIM", "YDIM"), values, strict=True):
        _require(deck, value > 0, name, value, "positive")
    rows, columns, width, height = values
    top, left = deck.reals(2, "YMAX, XMIN")
    origin = [left + width / 2, top - (rows - 0.5) * height]
    return {"shape": [columns, rows], "spacing": [width, height], "origin": origin}


def _linear(deck: Records, count: int) -> tuple[list[float], _Table]:
    """Read the cards of the linear transform, as the variables' means and the keys of `[simulation.cosim]`."""
    cards = []
    for number in range(1, count + 1):
        variance, mean, length, nugget = deck.reals(4, f"variance, mean, range, nugget of variable {number}")
        _require(deck, variance >= 0, "the variance", variance, "0 or more")
        _require(deck, length > 0, "the range", length, "positive")
        _require(deck, nugget >= 0, "the nugget", nugget, "0 or more")
        cards.append((mean, variance, length, nugget))
    means, *columns = map(list, zip(*cards, strict=True))
    return means, dict(zip(("variance", "range", "nugget"), columns, strict=True))


def _hermite(deck: Records, count: int) -> tuple[list[float], _Table]:
    """Read the cards of the Hermite transform, as the variables' means and the keys of `[simulation.cosim]`."""
    cards = []
    for number in range(1, count + 1):
        cards.append(deck.reals(HERMITE_TERMS + 1, f"the ten coefficients and the range of variable {number}"))
        _require(deck, cards[-1][-1] > 0, "the range", cards[-1][-1], "positive")
    settings = {"hermite": [card[:-1] for card in cards], "range": [card[-1] for card in cards]}
    return [card[0] for card in cards], settings


def _simulated_model(settings: _Table) -> _Table:
    """The model of independent spherical variables, with the variances that the transform should give them."""
    count = len(settings["range"])
    variances = settings.get("variance") or list(map(expansion_variance, settings["hermite"]))

    def diagonal(values: list[float]) -> list[list[float]]:
        return [[value * (row == column) for column in range(count)] for row, value in enumerate(values)]

    structures = []
    for length in dict.fromkeys(settings["range"]):
        sills = [variance * (own == length) for variance, own in zip(variances, settings["range"], strict=True)]
        structures.append({"type": "spherical", "sill": diagonal(sills), "range": length})
    return {"structures": structures, "nugget": diagonal(settings.get("nugget", [0.0] * count))}


def _spherical(deck: Records, subject: str) -> _Table:
    """Read the card of a spherical model with a nugget."""
    nugget, sill, length, angle, ratio = deck.reals(5, f"nugget, sill, range, angle, ratio of {subject}")
    _require(deck, nugget >= 0, "the nugget", nugget, "0 or more")
    _require(deck, sill >= nugget and sill > 0, "the sill", sill, f"positive, and include the nugget of {nugget:g}")
    _require(deck, length > 0, "the range", length, "positive")
    _require(deck, ratio > 0, "the ratio", ratio, "positive: 1 if there is no anisotropy")
    # The deck's angle runs anticlockwise from +x.
    shape = {"range": [length, length / ratio], "angles": [(90 - angle) % 180]}
    return {"nugget": nugget, "structures": [{"type": "spherical", "sill": sill - nugget, **shape}]}


def _conditioning_model(deck: Records, count: int) -> _Table:
    """Read the models of the variables, and then those of the sum of each pair."""
    numbers = range(1, count + 1)
    direct = [_spherical(deck, f"variable {number}") for number in numbers]
    return {"direct": direct, "pairs": [_spherical(deck, f"the sum {a} + {b}") for a, b in combinations(numbers, 2)]}


def _data(deck: Records, count: int, zeros_are_missing: bool) -> _Table:
    coordinates = []
    values = []
    lines = []
    while any(record := deck.reals(2 + count, f"y, x and the {count} values of a datum, or the zeros that end them")):
        y, x, *measured = record
        coordinates.append([x, y])
        values.append([math.nan if zeros_are_missing and not value else value for value in measured])
        lines.append(deck.fields[0].line)
    if not lines:
        raise deck.error("the zeros that end the data come before any datum. List some, or set NSTOP to 0.")
    return {"coordinates": coordinates, "values": values, "lines": lines, "source": deck.path.name}


def _test_points(deck: Records) -> list[list[float]]:
    points = []
    while any(point := deck.reals(2, "x, y of a test point, or the 0, 0 that ends them")):
        points.append(point)
        if len(points) > MOST_TEST_POINTS:
            raise deck.error(f"this is test point {len(points)}, and the limit is {MOST_TEST_POINTS}. Remove some.")
    return points
