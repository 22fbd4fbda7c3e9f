"""Tests that right results fail by chance. They are judged by how often they do so over many studies."""

from typing import NamedTuple

from scipy.stats import binom

from tests.crossing.agreement import FALSE_ALARM_RATE

_SIGNIFICANCE = 0.001
# Each in words, and how often it may happen.
_PROMISES = {
    "verify": ("`verify` fails `simulate`'s realisations", FALSE_ALARM_RATE),
    "measure": ("`measure`'s 95 % interval misses the audit's η", 0.05),
    "estimate": ("Estimated η is over 1.96 standard errors from the exact one", 0.05),
    "finding": ("An exact method has a finding on tonnage or metal", 0.02),  # four or so tests at three errors
}


class Rate(NamedTuple):
    event: str
    promised: float
    seen: int
    among: int

    @property
    def is_too_high(self):
        return binom.sf(self.seen - 1, self.among, self.promised) < _SIGNIFICANCE


def rates_of(outcomes):
    rates = []
    for name, promise in _PROMISES.items():
        alarms = [outcome.alarms[name] for outcome in outcomes if name in outcome.alarms]
        rates.append(Rate(*promise, sum(alarms), len(alarms)))
    return rates
