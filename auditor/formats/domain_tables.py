"""The `[domains]` of a study file: each is laid over the study's other tables."""

import re
from copy import deepcopy
from typing import Any, NamedTuple

from auditor.errors import InputError
from auditor.formats.overrides import Overrides, override
from auditor.space.codes import code_of
from auditor.values import SettingError, invalid
from auditor.wording import british

Tables = dict[str, Any]

_DOMAIN_KEY = re.compile(r"""domains\.(?:"(?P<quoted>[^"]*)"|'(?P<literal>[^']*)'|(?P<bare>[^.]+))(?:\.(?P<key>.+))?""")


class Domain(NamedTuple):
    """What a study file says of one domain.

    `own` is its table. `overrides` are those that act on it: first those for all domains, and then its own.
    """

    own: Tables
    overrides: list[tuple[str, Any]]

    def over(self, common: Tables) -> Tables:
        """A copy of the study's tables, with the domain's keys laid over them."""
        tables = deepcopy(common)
        own = deepcopy(self.own)
        if "model" in own:
            model = own.pop("model")
            model = {"expression": model} if isinstance(model, str) else model
            # All domains simulate the same variables, so their names need not be repeated.
            names = {key: item for key, item in _model_keys(common).items() if key == "variables"}
            tables["model"] = names | model if isinstance(model, dict) else model
        _lay_over(tables, own)
        return tables

    def drops_mean(self, common: Tables) -> bool:
        """Whether the study gives a mean that this domain's own model replaces by the default."""
        is_given = "mean" in _model_keys(self.own) or any(key == "model.mean" for key, _ in self.overrides)
        return "model" in self.own and bool(_model_keys(common).get("mean")) and not is_given

    def locate(self, name: str, error: InputError) -> InputError:
        """Put an error's key under `domains.NAME`, if the user wrote its cause in the domain's own table."""
        if not isinstance(error, SettingError):
            return error
        if any(f"{error.key}.".startswith(f"{british(key)}.") for key, _ in self.overrides):
            return error
        table, _, key = error.key.partition(".")
        own = self.own.get(table)
        is_own = own is not None and (table == "model" or not isinstance(own, dict) or re.split(r"\W", key)[0] in own)
        return error.within(f"domains.{name}") if is_own else error


def split_domains(tables: Tables, overrides: Overrides) -> dict[str, Domain]:
    """Take the domains out of `tables`, and share the overrides among them. A plain study has none."""
    given = overrides.get("domains", tables.pop("domains", {}))
    if not isinstance(given, dict):
        raise invalid("domains", given, "give a table for each, headed as in [domains.oxide].")
    given = dict(given)
    general = []
    particular = []
    for dotted, value in overrides.items():
        if found := _DOMAIN_KEY.fullmatch(dotted):
            asked = found["bare"] or found["quoted"] or found["literal"] or ""
            name = next((known for known in given if code_of(known) == code_of(asked)), asked)
            if found["key"]:
                given.setdefault(name, {})
                particular.append((name, found["key"], value))
            else:
                given[name] = value
        elif dotted != "domains":
            general.append((dotted, value))
    _check_names(given)
    return {
        name: Domain(own, general + [(key, value) for whose, key, value in particular if whose == name])
        for name, own in given.items()
    }


def apply_overrides(tables: Tables, overrides: list[tuple[str, Any]]) -> None:
    """Set each key in turn. A model in one line becomes a table, and keeps the mean and the variables' names."""
    for key, value in [("model", tables.pop("model", {})), *overrides]:
        if key == "model" and isinstance(value, str):
            kept = {name: item for name, item in tables.get("model", {}).items() if name in ("mean", "variables")}
            value = kept | {"expression": value}
        override(tables, key, deepcopy(value) if isinstance(value, dict | list) else value)
        if not isinstance(tables["model"], dict):
            raise invalid("model", tables["model"], "it must be a table, or a model in one line.")


def _check_names(given: Tables) -> None:
    names: dict[Any, str] = {}
    for name, own in given.items():
        if not isinstance(own, dict):
            raise invalid(f"domains.{name}", own, f"it must be a table, headed [domains.{name}].")
        if (first := names.setdefault(code_of(name), name)) != name:
            raise SettingError("domains", f": {first!r} and {name!r} are the same code. Keep one table.")


def _model_keys(tables: Tables) -> Tables:
    return model if isinstance(model := tables.get("model"), dict) else {}


def _lay_over(tables: Tables, own: Tables) -> None:
    """Merge `own` into `tables`, key by key, whether a key has British or American spelling."""
    for given, value in own.items():
        key = next((known for known in tables if british(known) == british(given)), given)
        if isinstance(value, dict) and isinstance(tables.get(key), dict):
            _lay_over(tables[key], value)
        else:
            tables[key] = value
