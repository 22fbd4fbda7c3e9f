"""The combinations that the manual says are refused. Any other refusal of a generated study is a failure."""

import re
from collections.abc import Callable
from typing import NamedTuple

from tests.crossing.case import Case


class Refusal(NamedTuple):
    """A `message` is allowed only for a study to which the `reason` applies."""

    reason: str
    message: str
    applies: Callable[[Case], object]


REFUSALS = [
    Refusal(
        "A linear model serves `krige` only", "is no covariance here", lambda case: "linear" in case.values("type")
    ),
    Refusal("An invalid model serves `krige` only", "serves `krige` only", lambda case: case.values("allow_invalid")),
    Refusal(
        "Greedy selection needs a valid model with a sill",
        "it needs a valid covariance with a sill",
        lambda case: "linear" in case.values("type") or case.values("allow_invalid"),
    ),
    Refusal(
        "A domain that `where`, the mask or the spacing leaves without nodes",
        "that `where` selects has the code|no node falls in these blocks",
        lambda case: "domains" in case.tables and case.nodes.keys() & {"where", "mask", "spacing"},
    ),
    Refusal(
        "A hole effect cannot rank by covariance",
        "needs a covariance that falls to 0",
        lambda case: "covariance" in case.values("ranking") or "sgems" in case.values("preset"),
    ),
    Refusal(
        "Turning bands cannot draw a hole effect",
        "holds in three dimensions",
        lambda case: "hole-effect" in case.values("type"),
    ),
    Refusal(
        "Ortiz's correction, where kriged means vary as much as the sill",
        "kriged means (vary more|alone have a mean square)",
        lambda case: case.values("correction"),
    ),
    Refusal(
        "Ortiz's correction, with too few lags for its fit",
        r"the fit has \d+ unknowns",
        lambda case: case.values("correction"),
    ),
]


def reason_for(case, message):
    """None if the manual gives none."""
    return next((each.reason for each in REFUSALS if re.search(each.message, message) and each.applies(case)), None)
