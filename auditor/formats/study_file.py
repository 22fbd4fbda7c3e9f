"""Reading a study file, in TOML, into a `Study` or a `Deposit`."""

import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from auditor.checks.settings import Checks
from auditor.deposit import Deposit
from auditor.errors import InputError
from auditor.formats.domain_tables import Tables, apply_overrides, split_domains
from auditor.formats.foreign import refuse_foreign
from auditor.formats.overrides import Overrides
from auditor.formats.source_keys import PREPARATION
from auditor.formats.sources import DataRead, Sources
from auditor.formats.text import read_text
from auditor.methods.settings import Simulation
from auditor.model.data import Data
from auditor.model.model import Model
from auditor.model.short_forms import Intrinsic, Markov, ShortForm, Sums
from auditor.model.structure import GSTAT_TYPES
from auditor.space.paths import PATHS
from auditor.space.targets import Grid, Points, Targets
from auditor.study import Provenance, Study
from auditor.values import SettingError, Value, invalid, listed, matching_choice, within
from auditor.wording import counted, listing, suggestion

FORMAT = 1
_LARGEST_FILE = 16_000_000  # bytes: room for data written out in the study, while a huge table is not parsed
_SHORT_FORMS: dict[str, type[ShortForm]] = {"intrinsic": Intrinsic, "markov": Markov, "sums": Sums}
_SYNTAX_ADVICE = {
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
_MEAN_DROPPED = "model.mean is not used here: a domain's own model replaces the study's whole. Give it its own mean."


def read_study(path: Path, overrides: Overrides, sites_will_do: bool = False) -> Study | Deposit:
    """Read the study or the deposit that a file describes. Every error names the file."""
    text = read_text(path, limit=_LARGEST_FILE)
    refuse_foreign(path, text)
    if long := _LONG_KEY.search(text):
        line = text.count("\n", 0, long.start()) + 1
        raise InputError(f"{path}, line {line}: a key has over 32 dotted parts. A study needs four levels.")
    if "\u00a0" in text or "\u202f" in text:
        text = _BLANKS_OUTSIDE_TEXT.sub(lambda found: found[1] or " ", text)
    try:
        return build(tomllib.loads(text), overrides, path, sites_will_do)
    except RecursionError:
        raise InputError(f"{path}: its lists or tables nest too deeply. A study needs four levels.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except ValueError as error:
        if not isinstance(error, tomllib.TOMLDecodeError) and "digits" not in str(error):
            raise
        raise InputError(f"{path} is not valid TOML: {error}. {_syntax_advice(text, str(error))}") from None


def _syntax_advice(text: str, complaint: str) -> str:
    """Quote the line that TOML's parser complains of, and say what is likely to be wrong with it."""
    place = re.search(r"at line (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1].strip(" \t") if place else ""
    remedy = next(
        (advice for marks, advice in _SYNTAX_ADVICE.items() if re.search(marks, line)),
        "`auditor init` writes an example.",
    )
    return (f"The line is {line[:80]!r}. " if line else "") + remedy


def build(
    tables: Tables, overrides: Overrides, path: Path | None = None, sites_will_do: bool = False
) -> Study | Deposit:
    """Build what `tables` describe: a study as `build_study` does, or a deposit if they have domains.

    A domain that cannot be read does not stop the others: the deposit keeps the reason.
    """
    domains = split_domains(tables, overrides)
    if not domains:
        plain = {key: item for key, item in overrides.items() if key != "domains"}
        return build_study(tables, plain, path, sites_will_do)
    sources = Sources(Path() if path is None else path.parent)
    studies = {}
    refused = {}
    for name, domain in domains.items():
        try:
            own = domain.over(tables)
            apply_overrides(own, domain.overrides)
            notes = [_MEAN_DROPPED] if domain.drops_mean(tables) else []
            studies[name] = _study(own, sources, path, sites_will_do, domain=name, notes=notes)
        except InputError as error:
            refused[name] = str(domain.locate(name, error))
    if not studies:
        raise InputError(_all_refused(refused))
    warnings = (*sources.warnings, *sources.codes_left_out(list(domains)))
    return Deposit(
        studies,
        refused,
        Provenance(file=None if path is None else path.name, checksums=sources.checksums, warnings=warnings),
    )


def _all_refused(reasons: dict[str, str]) -> str:
    """The message for a deposit of which no domain can be read: each fault once, with the domains that have it."""
    having: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        having.setdefault(reason, []).append(name)
    if len(having) == 1:
        return next(iter(having))
    return " ".join(["no domain can be read.", *(f"In {listing(names)}: {reason}" for reason, names in having.items())])


def build_study(
    tables: Tables,
    overrides: Overrides,
    path: Path | None = None,
    sites_will_do: bool = False,
    data: Data | None = None,
) -> Study:
    """Build the study in `tables`, which are changed. Files are sought beside `path`, or in the working directory.

    If `sites_will_do`, a study without nodes takes the places of its data. `data` stand in for a [data] table.
    """
    apply_overrides(tables, list(overrides.items()))
    return _study(tables, Sources(Path() if path is None else path.parent), path, sites_will_do, data)


def _study(
    tables: Tables,
    sources: Sources,
    path: Path | None,
    sites_will_do: bool,
    data: Data | None = None,
    domain: str | None = None,
    notes: Sequence[str] = (),
) -> Study:
    """Build a plain study, or that of one `domain`.

    Warnings about a file as a whole are left out of a domain's study, since the deposit has them.
    """
    _check_tables(tables)
    at_data = sites_will_do and "data" in tables and not tables.keys() & {"grid", "points"}
    targets = None if at_data else _targets(tables, sources, domain)
    with within("model"):
        notes = [*notes, *_gstat_notes(tables["model"])]
        local_mean = _take_local_mean(tables["model"])
        model = _model(tables["model"])
        if len(local_mean) not in (0, model.count):
            raise invalid("mean", local_mean, f"the model has {counted(model.count, 'variable')}. Give one for each.")
    read = _data(tables, sources, domain, local_mean) if "data" in tables else DataRead(data, {}, [])
    if targets is None:
        assert read.data is not None
        places, rows = np.unique(read.data.coordinates, axis=0, return_index=True)
        targets = Points(places, None if read.data.local_mean is None else read.data.local_mean[rows])
        tables.get("checks", {}).pop("density", None)
    else:
        targets = _with_columns(tables, sources, targets, local_mean)
    path_files = _read_paths(tables.get("simulation", {}), sources, targets)
    file_warnings = sources.warnings if domain is None else []
    provenance = Provenance(
        file=None if path is None else path.name,
        checksums=sources.checksums,
        warnings=(*file_warnings, *notes, *read.warnings),
        **read.facts,
    )
    fields = {key: tables[key] for key in _PLAIN if key in tables} | tables.get("gate", {})
    try:
        return Study(targets, model, data=read.data, provenance=provenance, **fields)
    except SettingError as error:
        if error.key in path_files:
            raise SettingError(error.key, f" = {path_files[error.key]!r}{error.complaint}") from None
        raise (error.within("gate") if error.key in _GATES else error) from None


def _check_tables(tables: Tables) -> None:
    if (version := tables.pop("format", FORMAT)) != FORMAT:
        raise invalid("format", version, f"this release reads format {FORMAT}. Upgrade auditor.")
    for key, table in tables.items():
        if key not in _TABLES:
            raise SettingError(key, f": unknown table. {_advice_on(key)}")
        if not isinstance(table, dict):
            raise invalid(key, table, f"it must be a table, headed [{key}].")
    for key in tables.get("gate", {}):
        if key not in _GATES:
            raise SettingError(f"gate.{key}", f": unknown key. {suggestion(f'max_{key}', _GATES)}")


def _advice_on(key: str) -> str:
    """Suggest where a key belongs that stands at the top level, but is no table of a study."""
    if key == "domains":
        return "Only the top level of a study file can have domains."
    homes: dict[str, type[Value]] = {"simulation": Simulation, "grid": Grid, "model": Model, "checks": Checks}
    home = next((name for name, value in homes.items() if key in value.model_fields), None)
    if key in _GATES:
        home = "gate"
    elif key in PREPARATION:
        home = "data"
    return f"Did you mean '{home}.{key}'?" if home else suggestion(key, (*_TABLES, "domains"))


def _is_inline(table: Tables) -> bool:
    """Whether the coordinates are written out in the study, rather than named as columns of a file."""
    coordinates = table.get("coordinates")
    return "file" not in table and isinstance(coordinates, list) and not any(isinstance(x, str) for x in coordinates)


def _require_file(table: Tables, domain: str | None) -> None:
    if "file" not in table and (domain is not None or "domain" in table):
        raise InputError("a study with domains needs a `file` here, and its column of codes as `domain`.")


def _targets(tables: Tables, sources: Sources, domain: str | None) -> Targets:
    """Build the nodes from `[grid]` or `[points]`."""
    if ("grid" in tables) == ("points" in tables):
        raise InputError("a study needs either [grid], as in shape = [65, 65], or [points], and not both.")
    if (points := tables.get("points")) is not None:
        with within("points"):
            _require_file(points, domain)
            return Points(**points) if _is_inline(points) else sources.points(points, domain)
    with within("grid"):
        _require_file(tables["grid"], domain)
        mask = tables["grid"].pop("mask", None)
        grid = sources.grid(tables["grid"], domain) if "file" in tables["grid"] else Grid(**tables["grid"])
        if isinstance(mask, str | dict):
            with within("mask"):
                mask = sources.mask({"file": mask} if isinstance(mask, str) else mask, grid)
        if mask is not None and grid.mask is not None:
            mask = grid.mask & grid.replace(mask=mask).mask
        return grid if mask is None else grid.replace(mask=mask)


def _take_local_mean(model: Tables) -> list[str | float]:
    """Remove a mean that names columns from the model's keys, and return it. Numbers may stand among the names."""
    mean = listed(model.get("mean"))
    if not isinstance(mean, list) or not any(isinstance(each, str) for each in mean):
        return []
    if not all(type(each) in (str, int, float) for each in mean):
        raise invalid("mean", mean, "give a number or a column's name for each variable.")
    del model["mean"]
    return mean


def _with_columns(tables: Tables, sources: Sources, targets: Targets, local_mean: list[str | float]) -> Targets:
    """Read the columns that the local mean and the density name, and return the nodes with that mean.

    The density's values take the place of its name in `tables`.
    """
    keys = tables.get("grid") or tables["points"]
    checks = tables.get("checks", {})
    if isinstance(checks.get("density"), str):
        with within("checks.density"):
            checks["density"] = sources.at_nodes(keys, targets, checks["density"], positive=True)
    if not local_mean:
        return targets
    with within("model.mean"):
        return targets.replace(local_mean=np.column_stack([sources.at_nodes(keys, targets, x) for x in local_mean]))


def _data(tables: Tables, sources: Sources, domain: str | None, local_mean: list[str | float]) -> DataRead:
    """Read the samples of `[data]`. A domain may have none, if nothing depends on them."""
    keys = tables["data"]
    with within("data"):
        _require_file(keys, domain)
        read = DataRead(Data(**keys), {}, []) if _is_inline(keys) else sources.data(keys, domain, local_mean)
    if read.data is not None:
        return read
    lack = f"{keys['file']} has no usable sample with the code {domain!r}"
    transforms = np.ravel(keys.get("transform", [])).tolist()
    needs = {
        "the transform": any(matching_choice(kind, ["none"]) != "none" for kind in transforms),
        "the cut-offs": np.size(tables.get("checks", {}).get("cutoffs", ())) > 0,
        "cross-validation": not tables.keys() & {"grid", "points"},
    }
    if needing := [what for what, is_needed in needs.items() if is_needed]:
        raise SettingError(
            "data",
            f": {lack}, and data are needed for {listing(needing)}. Check the codes, or remove this domain's table.",
        )
    return read._replace(warnings=[*read.warnings, f"{lack}, so this domain is not conditioned."])


def _gstat_notes(table: Tables) -> list[str]:
    """Warn of gstat's short names, which are easily typed by someone who does not mean gstat's parameter."""
    used = {name.casefold() for name in re.findall(r"(?i)(?<![a-z])(exp|gau)(?= *\()", str(table))}
    used |= {name.casefold() for name in re.findall(r"(?i)'type': '(exp|gau)'", str(table))}
    return [
        f"{name.title()} is read as in gstat: its parameter times {factor:.4g} is the range of the {kind} structure."
        for name, (kind, factor) in GSTAT_TYPES.items()
        if name in used
    ]


def _model(table: Tables) -> Model:
    """Build the model from `[model]`: from its structures, its expression or a short form."""
    forms = [key for key in ("expression", *_SHORT_FORMS) if key in table]
    if not forms:
        return Model(**table)
    form = forms[0]
    if extra := sorted(table.keys() & {"nugget", "structures", *forms[1:]}):
        raise SettingError(extra[0], f": the model is already given by `{form}`. Keep one of the two.")
    given = table.pop(form)
    if form == "expression" and isinstance(given, str):
        return Model.parse(given, **table)
    if form == "expression" or not isinstance(given, dict):
        raise invalid(form, given, "it must be text." if form == "expression" else "it must be a table.")
    with within(form):
        short = _SHORT_FORMS[form](**given)
    return short.model(**table)


def _read_paths(simulation: Tables, sources: Sources, targets: Targets) -> dict[str, str]:
    """Replace the names of path files by their indices, and return those names by key."""
    tables = {"simulation": simulation}
    files = {}
    if isinstance(own := simulation.get("per_variable"), dict):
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
