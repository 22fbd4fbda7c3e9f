"""Lists what programs may depend on. To record a release, run `python -m tests.released.surface` with it."""

import contextlib
import dataclasses
import inspect
import io
import json
import tempfile
from pathlib import Path

import click

import auditor
from auditor import cli, figures

EXAMPLES = Path(__file__).parents[2] / "examples"
SMALL = "--grid 9x9 --model spherical(5)"
RUNS = [
    "audit {examples}/gold.toml --block 20x20 --set checks.maps=[[723800,3761500]]",
    "audit {examples}/sgsim.par",
    "audit {examples}/cosimulation.toml --grid 9x9",
    f"recommend {SMALL}",
    f"compare {SMALL}",
    f"simulate {SMALL} --realisations 5 --output {{scratch}}/a.npy",
    f"verify {SMALL} {{scratch}}/a.npy",
    "krige {examples}/san-fernando.toml",
]


def _arguments(name, function):
    """Each with its place, if it may be given by that."""
    parameters = [each for each in inspect.signature(function).parameters.values() if each.kind != each.VAR_KEYWORD]
    return {
        f"{name}({each.name} {place * (each.kind != each.KEYWORD_ONLY)})" for place, each in enumerate(parameters, 1)
    }


def _class(name, kind):
    fields = list(getattr(kind, "model_fields", ()))
    found = {f"{name}({field} {place})" for place, field in enumerate(fields, 1)}
    fields += [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    own = [member for base in kind.__mro__ if base.__module__.startswith("auditor") for member in vars(base)]
    for member in {*fields, *own}:
        if not member.startswith(("_", "model_")):
            found.add(f"{name}.{member}")
            if inspect.isroutine(function := getattr(kind, member, None)) and callable(function):
                found |= _arguments(f"{name}.{member}", function)
    return found


def _keys(prefix, value):
    if isinstance(value, dict):
        return {prefix}.union(*(_keys(f"{prefix}.{key}", item) for key, item in value.items()))
    return {prefix}.union(*(_keys(prefix, item) for item in value)) if isinstance(value, list) else {prefix}


def surface():
    found = set()
    for module in auditor, figures:
        for name in module.__all__:
            item, label = getattr(module, name), f"{module.__name__}.{name}"
            found |= {label} | (_class(label, item) if isinstance(item, type) else _arguments(label, item))
    context = click.Context(cli._auditor)
    for name in cli._auditor.list_commands(context):
        options = [each for each in cli._auditor.get_command(context, name).params if isinstance(each, click.Option)]
        found |= {f"{name} {flag}" for each in options for flag in each.opts + each.secondary_opts}
    with tempfile.TemporaryDirectory() as scratch:
        for run in RUNS:
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                cli.run([word.format(examples=EXAMPLES, scratch=scratch) for word in [*run.split(), "--json"]])
            found |= _keys(f"{run.split()[0]} --json ", json.loads(printed.getvalue()))
    return found


if __name__ == "__main__":
    Path(__file__).with_name(f"{auditor.__version__}.txt").write_text("\n".join(sorted(surface())) + "\n")
