"""A study as its user has it: the tables of a study file, and the files of columns that those name."""

import json
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import openpyxl
import pandas as pd

import auditor
from tests.dense import turned

AXES = "X", "Y", "Z"
SIZES = "DX", "DY", "DZ"  # names that are found without `size`
OTHER_SIZES = "LONG", "WIDE", "HIGH"


class OneLine(dict):
    """A model of one variable that is written as an expression. Until then it is a table, which can be turned."""

    def __str__(self):
        terms = [f"{self['nugget']!r} nugget"] if "nugget" in self else []
        for item in self["structures"]:
            named = dict(zip(("azimuth", "dip", "roll"), item.get("angles", ()), strict=False))
            named |= {"smoothness": item["smoothness"]} if "smoothness" in item else {}
            arguments = [*map(repr, item["range"]), *(f"{name}={value!r}" for name, value in named.items())]
            terms.append(f"{item['sill']!r} {item['type']}({', '.join(arguments)})")
        return " + ".join(terms)


class Case(NamedTuple):
    """`files` has a data frame for "data", "nodes" and "mask", where the study reads those from a file.

    `lattice` has the place of every cell of the grid, or of every point, in or outside the domain.
    """

    number: int
    tables: dict
    files: dict[str, pd.DataFrame]
    lattice: np.ndarray

    @property
    def nodes(self):
        """The table [grid] or [points]."""
        return self.tables.get("grid") or self.tables["points"]

    @property
    def axes(self):
        if "shape" in self.nodes:
            return len(self.nodes["shape"])
        return len(self.nodes["coordinates"] if "file" in self.nodes else self.nodes["coordinates"][0])

    def values(self, key):
        """All that is given under a key of this name, at any depth."""
        return [table[key] for table in tables_in(self.tables) if key in table]

    def write(self, folder):
        """Write the study and its files, and return the study's path."""
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        sources = {"data": self.tables.get("data"), "nodes": self.nodes, "mask": self.nodes.get("mask")}
        for name, frame in self.files.items():
            _write_table(folder, frame, sources[name])
        path = folder / "study.toml"
        path.write_text("".join(f"{key} = {as_toml(table)}\n" for key, table in self.tables.items()), encoding="utf-8")
        return path

    def load(self, folder):
        return auditor.load(self.write(folder))


def tables_in(value):
    """Every table in a value, itself included."""
    if isinstance(value, dict):
        yield value
    if isinstance(value, dict | list):
        for item in list(value.values() if isinstance(value, dict) else value):
            yield from tables_in(item)


def as_toml(value):
    if isinstance(value, OneLine):
        return json.dumps(str(value))
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(key)} = {as_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return "inf" if value == math.inf else json.dumps(value, ensure_ascii=False)


def _write_table(folder, frame, keys):
    """In the dialect that the study's `keys` say it has."""
    path = folder / keys["file"]
    if "missing" in keys:
        frame = frame.fillna(keys["missing"][0])
    if path.suffix == ".parquet":
        frame.to_parquet(path, index=False)
    elif path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        book.active.append([1, 2, 3])
        sheet = book.create_sheet(keys["sheet"])
        for row in [frame.columns, *frame.itertuples(index=False)]:
            sheet.append([None if pd.isna(cell) else cell for cell in row])
        book.save(path)
    else:
        decimal = keys.get("decimal", ".")
        separator = ";" if decimal == "," else ","
        frame.to_csv(path, sep=separator, decimal=decimal, index=False, encoding=keys.get("encoding", "utf-8"))


def frame_of(angles):
    """The axes of an ellipsoid in the world, one a row: the major, the minor and the third."""
    return turned(np.eye(3), [1.0], angles).T


def grid_axes(angles, axes):
    """A grid's axes in the world, one a row. Its y is the major axis of an ellipsoid at these angles."""
    major, minor, third = frame_of(angles)
    return np.array([-minor, major, third])[:axes, :axes]
