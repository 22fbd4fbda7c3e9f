"""Writing to the terminal."""

import codecs
import io
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import click

from auditor.errors import InputError
from auditor.wording import printable

_SPELLED = {"η": "eta", "±": "+/-", "×": "x", "√": "sqrt ", "³": "^3", "²": "^2", "−": "-", "Λ": "Lambda", "σ": "sigma"}


def _spell_out(error: Any) -> tuple[str, int]:
    characters = error.object[error.start : error.end]
    return "".join(_SPELLED.get(each) or ascii(each)[1:-1] for each in characters), error.end


def prepare_streams() -> None:
    """A Windows pipe or an ASCII locale cannot encode η."""
    codecs.register_error("auditor", _spell_out)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="auditor")


def say(message: str) -> None:
    """To standard error, which leaves standard output to the result."""
    print(printable(message), file=sys.stderr, flush=True)


def show(result: Any, as_json: bool) -> None:
    click.echo(json.dumps(result.as_dict(), indent=2, allow_nan=False) if as_json else repr(result))


@cache
def _say_compiling() -> None:
    from auditor.runtime.compiler import keeps_kernels

    fate = "They are kept for later runs" if keeps_kernels() else "No folder can keep them: set NUMBA_CACHE_DIR"
    say(f"Compiling numerical kernels that have not been needed before: up to half a minute. {fate}.")


@contextmanager
def working_on(file: object | None) -> Iterator[None]:
    """Say so if kernels have to be compiled, and name the study's file in any error."""
    from auditor.runtime.compiler import announcing

    try:
        with announcing(_say_compiling):
            yield
    except InputError as error:
        if file is None or str(error).startswith(str(file)):
            raise
        raise InputError(f"{file}: {error}") from None
