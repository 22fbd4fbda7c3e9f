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

GATE_FAILED = 1
BAD_INPUT = 2
_IN_ASCII = {
    "η": "eta",
    "±": "+/-",
    "×": "x",
    "√": "sqrt ",
    "³": "^3",
    "²": "^2",
    "−": "-",
    "Λ": "Lambda",
    "σ": "sigma",
}
_IN_ASCII |= {"“": '"', "”": '"', "–": "-", "°": " deg", "→": "->"}


def _spell_out(error: Any) -> tuple[str, int]:
    """Replace the characters that a stream cannot encode, as a codec's error handler."""
    characters = error.object[error.start : error.end]
    return "".join(_IN_ASCII.get(each) or ascii(each)[1:-1] for each in characters), error.end


class _StandardStream(io.FileIO):
    """Standard output or error, guarded so that a failure to write never gives the exit status of a failed gate.

    A reader that has left, as `head` does, wants no more: the rest is dropped, and the exit status stays true.
    """

    _failed = False

    def write(self, content: Any) -> Any:
        try:
            return len(content) if self._failed else super().write(content)
        except OSError as error:
            self._failed = True
            if isinstance(error, BrokenPipeError) or self.fileno() == 2:
                return len(content)
            raise InputError(f"standard output cannot be written: {error.strerror}. The result is lost.") from None


def prepare_streams() -> None:
    """Make standard output and error safe to write to.

    A Windows pipe or an ASCII locale cannot encode η, and any stream may close or fill up.
    """
    codecs.register_error("auditor", _spell_out)
    for name in "stdout", "stderr":
        if isinstance(stream := getattr(sys, name), io.TextIOWrapper):
            if isinstance(getattr(stream.buffer, "raw", stream.buffer), io.FileIO):
                writer = io.BufferedWriter(_StandardStream(stream.fileno(), "w", closefd=False))
                stream = io.TextIOWrapper(writer, stream.encoding, line_buffering=True)
                setattr(sys, name, stream)
            stream.reconfigure(errors="auditor")


def say(message: str) -> None:
    """Print a message to standard error, which leaves standard output to the result."""
    print(printable(message), file=sys.stderr, flush=True)


def show(result: Any, as_json: bool, verbose: bool = False) -> None:
    """Print a result to standard output, as text or JSON."""
    click.echo(json.dumps(result.as_dict(), indent=2, allow_nan=False) if as_json else result.as_text(verbose))


def status_of(result: Any) -> int:
    """The exit status for a result. A deposit's refused domains are bad input, and are named on standard error."""
    refused = result.refused if hasattr(result, "deposit") else {}
    for name, reason in refused.items():
        say(f"Error: domain {name}: {reason}")
    if refused:
        return BAD_INPUT
    return GATE_FAILED if getattr(result, "passed", None) is False else 0


@cache
def _say_compiling() -> None:
    """Explain the wait for the compiler, once in a run."""
    from auditor.runtime.compiler import can_cache, keeps_kernels

    if not can_cache():
        fate = "With this release of numba they cannot be kept"
    elif keeps_kernels():
        fate = "They are kept for later runs"
    else:
        fate = "No folder can keep them: set NUMBA_CACHE_DIR"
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
