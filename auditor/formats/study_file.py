"""Study files: TOML in, a `Study` out."""

import re
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from auditor.errors import InputError
from auditor.formats.foreign import refuse_foreign
from auditor.formats.overrides import Overrides, override
from auditor.formats.sources import Sources
from auditor.formats.text import read_text
from auditor.methods.settings import Simulation
from auditor.model.data import Data
from auditor.model.model import Model
from auditor.model.short_forms import Intrinsic, Markov, ShortForm, Sums
from auditor.model.structure import GSTAT_TYPES
from auditor.space.paths import PATHS
from auditor.space.targets import Grid, Points, Targets
from auditor.study import Study
from auditor.values import SettingError, Value, invalid, within
from auditor.wording import suggestion

FORMAT = 1
_LARGEST_FILE = 16_000_000  # bytes
_SHORT_FORMS: dict[str, type[ShortForm]] = {"intrinsic": Intrinsic, "markov": Markov, "sums": Sums}
_SLIPS = {
    "[“”‘’]": "It holds curly quotes: type straight ones.",
    r"\\": "Write a Windows path in single quotes.",
    r"[=\[,]\s*[-+]?\.\d|\d\.\s*([],#]|$)": "A number needs a digit on both sides of its point: 0.05, not .05.",
    r"=\s*[\d.]+\s*%": 'Write a percentage in quotes, as in "5%", or as a share: 0.05.',
}
_BLANKS_OUTSIDE_TEXT = re.compile(r"""((?<!\\)"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')|[\u00a0\u202f]""")
# The parser's time and memory grow with the square of a key's parts.
_LONG_KEY = re.compile(r"""(?<![\w\\-])(?:(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){32}""")
_GATES = "max_eta", "max_bias", "any_path"
# Tables that are fields of a study as they stand.
_PLAIN = tuple(Study.model_fields.keys() - {"targets", "model", "data", *_GATES, "provenance", "domain"})
_TABLES = ("grid", "points", "model", "data", "gate", *sorted(_PLAIN))


def read_study(path: Path, overrides: Overrides, sites_will_do: bool = False) -> Study:
    text = read_text(path, limit=_LARGEST_FILE)
    refuse_foreign(path, text)
    if long := _LONG_KEY.search(text):
        line = text.count("\n", 0, long.start()) + 1
        raise InputError(f"{path}, line {line}: a key has over 32 dotted parts. A study needs four levels.")
    if "\u00a0" in text or "\u202f" in text:
        text = _BLANKS_OUTSIDE_TEXT.sub(lambda found: found[1] or " ", text)
    try:
        return build_study(tomllib.loads(text), overrides, path, sites_will_do)
    except RecursionError:
        raise InputError(f"{path}: its lists or tables nest too deeply. A study needs four levels.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except ValueError as error:
        if not isinstance(error, tomllib.TOMLDecodeError) and "digits" not in str(error):
            raise
        raise InputError(f"{path} is not valid TOML: {error}. {_syntax_advice(text, str(error))}") from None


def _syntax_advice(text: str, complaint: str) -> str:
    place = re.search(r"at line (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1].strip(" \t") if place else ""
    remedy = next(
        (advice for marks, advice in _SLIPS.items() if re.search(marks, line)), "`auditor init` writes an example."
    )
    return (f"The line is {line[:80]!r}. " if line else "") + remedy


def build_study(
    tables: dict[str, Any],
    overrides: Overrides,
    path: Path | None = None,
    sites_will_do: bool = False,
    data: Data | None = None,
) -> Study:
    """The study in `tables`, which are used up. Files are sought beside `path`, or in the working directory.

    If `sites_will_do`, a study without nodes takes the places of its data. `data` stand in for a [data] table.
    """
    for key, value in [("model", tables.pop("model", {})), *overrides.items()]:
        if key == "model" and isinstance(value, str):
            kept = {name: item for name, item in tables.get("model", {}).items() if name in ("mean", "variables")}
            value = kept | {"expression": value}
        override(tables, key, value)
        if not isinstance(tables["model"], dict):
            raise invalid("model", tables["model"], "it must be a table, or a model in one line.")
    if (version := tables.pop("format", FORMAT)) != FORMAT:
        raise invalid("format", version, f"this release reads format {FORMAT}. Upgrade auditor.")
    for key, table in tables.items():
        if key not in _TABLES:
            raise SettingError(key, f": unknown table. {_advice_on(key)}")
        if not isinstance(table, dict):
            raise invalid(key, table, f"it must be a table, headed [{key}].")
    sources = Sources(Path() if path is None else path.parent)
    fields = {key: tables[key] for key in _PLAIN if key in tables}
    fields["data"] = data
    if not (at_data := sites_will_do and "data" in tables and not tables.keys() & {"grid", "points"}):
        fields["targets"] = _targets(tables, sources)
    with within("model"):
        sources.warnings += _gstat_notes(tables["model"])
        fields["model"] = _model(tables["model"])
    if "data" in tables:
        with within("data"):
            fields["data"] = Data(**tables["data"]) if _is_inline(tables["data"]) else sources.data(tables["data"])
    if at_data:
        fields["targets"] = Points(coordinates=np.unique(fields["data"].coordinates, axis=0))
    path_files = _read_paths(tables.get("simulation", {}), sources, fields["targets"])
    for key in tables.get("gate", {}).keys() - set(_GATES):
        raise SettingError(f"gate.{key}", f": unknown key. {suggestion(f'max_{key}', _GATES)}")
    try:
        return Study(
            **fields, **tables.get("gate", {}), provenance=sources.provenance(None if path is None else path.name)
        )
    except SettingError as error:
        if error.key in path_files:
            raise SettingError(error.key, f" = {path_files[error.key]!r}{error.complaint}") from None
        raise (error.within("gate") if error.key in _GATES else error) from None


def _advice_on(key: str) -> str:
    homes: dict[str, type[Value]] = {"simulation": Simulation, "grid": Grid, "model": Model}
    home = next((name for name, value in homes.items() if key in value.model_fields), None)
    home = "gate" if key in _GATES else home
    return f"Did you mean '{home}.{key}'?" if home else suggestion(key, _TABLES)


def _is_inline(table: dict[str, Any]) -> bool:
    """Whether the coordinates are written out in the study, rather than named as columns of a file."""
    coordinates = table.get("coordinates")
    return "file" not in table and isinstance(coordinates, list) and not any(isinstance(x, str) for x in coordinates)


def _targets(tables: dict[str, Any], sources: Sources) -> Targets:
    if ("grid" in tables) == ("points" in tables):
        raise InputError("a study needs either [grid], as in shape = [65, 65], or [points], and not both.")
    if (points := tables.get("points")) is not None:
        with within("points"):
            return Points(**points) if _is_inline(points) else sources.points(points)
    with within("grid"):
        mask = tables["grid"].pop("mask", None)
        grid = sources.grid(tables["grid"]) if "file" in tables["grid"] else Grid(**tables["grid"])
        if isinstance(mask, str | dict):
            with within("mask"):
                mask = sources.mask({"file": mask} if isinstance(mask, str) else mask, grid)
        if mask is not None and grid.mask is not None:
            mask = grid.mask & grid.replace(mask=mask).mask
        return grid if mask is None else grid.replace(mask=mask)


def _gstat_notes(table: dict[str, Any]) -> list[str]:
    """A short name is easily typed by someone who does not mean gstat's parameter."""
    used = {name.casefold() for name in re.findall(r"(?i)(?<![a-z])(exp|gau)(?= *\()", str(table))}
    used |= {name.casefold() for name in re.findall(r"(?i)'type': '(exp|gau)'", str(table))}
    return [
        f"{name.title()} is read as in gstat: its parameter times {factor:.4g} is the range of the {kind} structure."
        for name, (kind, factor) in GSTAT_TYPES.items()
        if name in used
    ]


def _model(table: dict[str, Any]) -> Model:
    forms = [key for key in ("expression", *_SHORT_FORMS) if key in table]
    if not forms:
        return Model(**table)
    form = forms[0]
    for key in table.keys() & {"nugget", "structures", *forms[1:]}:
        raise SettingError(key, f": the model is already given by `{form}`. Keep one of the two.")
    given = table.pop(form)
    if form == "expression" and isinstance(given, str):
        return Model.parse(given, **table)
    if form == "expression" or not isinstance(given, dict):
        raise invalid(form, given, "it must be text." if form == "expression" else "it must be a table.")
    with within(form):
        short = _SHORT_FORMS[form](**given)
    return short.model(**table)


def _read_paths(simulation: dict[str, Any], sources: Sources, targets: Targets) -> dict[str, str]:
    """Replace the names of path files by their indices, and return those names by key."""
    tables, own, files = {"simulation": simulation}, simulation.get("per_variable"), {}
    if isinstance(own, dict):
        tables |= {f"simulation.per_variable.{name}": table for name, table in own.items() if isinstance(table, dict)}
    for key, table in tables.items():
        path = table.get("path")
        is_file = isinstance(path, str) and path not in PATHS and ("." in path or sources.locate(path).is_file())
        if is_file or isinstance(path, dict):
            source: Any = {"file": path} if is_file else path
            with within(f"{key}.path"):
                table["path"] = sources.path(source, targets)
            files[f"{key}.path"] = source["file"]
    return files
