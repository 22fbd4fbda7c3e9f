"""The command line: parse, call the API, print. Heavy imports wait until a command runs."""

import gc
import os
import pkgutil
import signal
import sys
import traceback
from importlib import import_module
from typing import Any

import click

from auditor import __version__
from auditor.cli import commands
from auditor.cli.console import BAD_INPUT, prepare_streams, say
from auditor.errors import InputError
from auditor.wording import british

OUR_FAULT = 3
INTERRUPTED = 130


class _Commands(click.Group):
    """The group of commands. Each is a module in `commands`, which is imported only when it is needed."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> Any:
        known = cmd_name in self.list_commands(ctx)
        return import_module(f"{commands.__name__}.{cmd_name}").command if known else None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "token_normalize_func": british})
@click.version_option(__version__, prog_name="auditor")
def _auditor() -> None:
    """Find out what a geostatistical simulation's settings really produce, before running it.

    Start with `auditor init holes.csv`, which writes a study, and then `auditor audit study.toml`.

    Eta is the mismatch between the covariance that the settings produce and the model's: 0 is none. A gate is a limit
    that you set on eta, or on the bias of tonnage and metal.

    Exit status: 0 done and within the gate, 1 the gate failed, 2 bad input, 3 a fault of auditor's.
    """


def run(arguments: list[str] | None = None) -> int:
    """Run a command and return its exit status."""
    try:
        return int(_auditor.main(arguments, "auditor", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return BAD_INPUT
    except InputError as error:
        say(f"Error: {error}")
        return BAD_INPUT
    except MemoryError:
        say("Error: the machine ran out of memory. Use fewer nodes or neighbours, or fewer --threads.")
        return BAD_INPUT
    except (Exception, KeyboardInterrupt) as error:
        # Click reports any EOFError as an interruption too, and we never read the keyboard.
        if isinstance(error.__cause__ if isinstance(error, click.Abort) else error, KeyboardInterrupt):
            say("Interrupted.")
            return INTERRUPTED
        traceback.print_exc()
        say("This is a fault of auditor's, not of your input. Please report it, with the study.")
        return OUR_FAULT


def main() -> None:
    """Run the command line as a program, and exit with its status."""
    gc.set_threshold(200_000)  # the libraries' imports make many objects, and no garbage
    prepare_streams()
    for name in "SIGTERM", "SIGHUP":  # so that half-written files are tidied away; but nohup still holds
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    status = run()
    if status == INTERRUPTED:
        # Files are already tidied away; a normal exit would wait for the kernels that still run.
        sys.stderr.flush()
        os._exit(status)
    gc.freeze()  # spares the exit a last collection
    sys.exit(status)
