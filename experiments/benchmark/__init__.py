"""Speed and memory, side by side with the peers. Each public module here has `measure()`, which yields rows."""

import time
from collections.abc import Callable
from typing import NamedTuple


class Row(NamedTuple):
    case: str
    measured: str
    beside: str = ""
    result: str = ""
    target: str = ""
    met: bool | None = None


def seconds(work: Callable[[], object], repeats: int = 3, *, warm_up: bool = True) -> float:
    """The least time of `repeats` runs."""
    times = []
    for _ in range(repeats + warm_up):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times[warm_up:])


def _time(value: float) -> str:
    return f"{value:.3g} s"


def faster(case: str, ours: float, peer: str, theirs: float, at_least: float | None) -> Row:
    target = "" if at_least is None else f"at least {at_least:g}"
    met = None if at_least is None else theirs / ours >= at_least
    return Row(case, _time(ours), f"{peer}: {_time(theirs)}", f"{theirs / ours:.3g} times as fast", target, met)


def no_slower(case: str, ours: float, base: str, theirs: float, at_most: float | None) -> Row:
    target = "" if at_most is None else f"at most {at_most:g}"
    met = None if at_most is None else ours / theirs <= at_most
    return Row(case, _time(ours), f"{base}: {_time(theirs)}", f"{ours / theirs:.3g} times the time", target, met)
