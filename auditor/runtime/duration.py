"""Telling the user at once that a job will take long, and what would shorten it."""

import sys

from auditor.runtime.threads import thread_count
from auditor.wording import counted, printable

MULTIPLY_ADDS_A_SECOND = 1e10  # on one core, at the pace by which all efforts are counted
LONG = 300.0  # seconds: a job that takes longer is announced


def announce_if_long(multiply_adds: float, job: str, remedy: str) -> None:
    """Say on standard error, terminal or not, if `job` is expected to take over five minutes on this machine."""
    seconds = multiply_adds / MULTIPLY_ADDS_A_SECOND / thread_count()
    if seconds > LONG and sys.stderr:
        message = f"{job} will take about {_duration(seconds)} on {counted(thread_count(), 'thread')}. {remedy}"
        print(printable(message), file=sys.stderr, flush=True)


def _duration(seconds: float) -> str:
    """A time in words, in the largest of days, hours and minutes of which there are at least two."""
    for unit, length in ("day", 86_400), ("hour", 3_600):
        if seconds >= 2 * length:
            return counted(round(seconds / length), unit)
    return counted(round(seconds / 60), "minute")
