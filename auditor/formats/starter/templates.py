"""The fixed text of the studies that `auditor init` writes, and the means to write keys as TOML."""

import json
import re
from typing import Any

SIMULATION = """\
[simulation]
method = "sequential"       # two-step, spectral, turning-bands, p-field or lu
path = "midpoint"           # row-wise, spiral, random, multigrid, maxmin, or a file of node indices
seed = 0
neighbours = 40             # earlier nodes, or "all"
# data_neighbours = "all"   # default: as many as neighbours
kriging = "simple"          # ordinary, or universal with drift = "linear" or "quadratic"
separate_nugget = false

# [simulation.search]       # default: unlimited, in the shape of the longest structure
# radius = [40.0, 20.0]
# sectors = 4
# per_sector = 10
# per_hole = 3              # needs data.hole
"""

STARTER = f"""\
# A study for auditor. Run: auditor audit {{name}}

[grid]                      # or [points], with file and coordinates, for scattered nodes
shape = [65, 65]            # 1 to 3 axes; x runs fastest
spacing = [1.0, 1.0]
origin = [0.0, 0.0]         # the first node
# mask = "domain.csv"       # 1 or 0 for each node, in grid order

[model]                     # of the values after any transform
mean = 0.0                  # for simple kriging
nugget = 0.1

[[model.structures]]        # repeat for nested structures
type = "spherical"          # exponential, gaussian, cubic, or matern with smoothness = 1.5
sill = 0.9                  # this structure's own share
range = 20.0                # where the correlation reaches 0, or else exp(-3); or [major, minor, vertical]
angles = [0.0]              # azimuth, dip and roll in degrees, as in GSLIB

# [data]                    # paths are relative to this file
# file = "holes.csv"        # CSV, Geo-EAS or .xlsx
# coordinates = ["x", "y"]
# values = ["grade"]        # optional: locations are enough for eta
# hole = "BHID"             # optional: the column of drill holes
# transform = "normal-score"    # or "log", or "none"
# unit = "%"                # or "ppm" or "g/t": metal is then in tonnes or ounces

{SIMULATION}
[checks]
block = [5.0, 5.0]          # the variance of averages over blocks of this size is checked too
# cutoffs = [0.5, 1.0]      # tonnage and metal above these grades

[gate]
max_eta = 0.05              # exit status 1 above this
# max_bias = 0.02           # the same for the bias of tonnage and metal
"""


def toml_lines(keys: dict[str, Any]) -> str:
    """Write keys and their values as TOML, one to a line."""
    return "\n".join(f"{key} = {toml_value(value)}" for key, value in keys.items())


def toml_value(value: Any) -> str:
    """Write a value as TOML, whose strings, numbers and lists are JSON's but for the delete character."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml_value(key)} = {toml_value(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_key(name: str) -> str:
    """A name as a key, in quotes if it needs them."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def hint(line: str, meaning: str) -> str:
    """A key that is commented out, with its meaning in the column of the other comments."""
    return f"{'# ' + line:<24}    # {meaning}"
