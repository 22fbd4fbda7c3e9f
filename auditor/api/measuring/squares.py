"""Unbiased estimates of squared distances, which may be negative, and what follows for the distances."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.special import stdtrit

from auditor.api.measuring.pairs import PairSums
from auditor.values import Floats

_SURE = 3  # standard errors, at which a 95 % interval is clear of a gate 85 times in 100


class SquaredDistance(NamedTuple):
    """An unbiased estimate of a squared distance from N `realisations`, with its variance.

    The variance has a `first_order` part that falls as 1/N, and a `second_order` part that falls as 1/N². The first
    grows with the square itself: by up to `slope`, if the error lies along the leading modes, which hold the share
    `lead` of the covariance. `blur` is how far the root may be off, whatever the count.
    """

    estimate: float
    first_order: float
    second_order: float
    realisations: int
    slope: float = 0.0
    lead: float = 0.0
    blur: float = 0.0

    @classmethod
    def of(cls, estimate: float, left_out: Floats, second_order: float) -> Self:
        """Give an estimate its variance by the jackknife, which counts the second order twice.

        `left_out` are the estimates without each realisation.
        """
        jackknife = (len(left_out) - 1) * float(left_out.var())
        return cls(float(estimate), max(jackknife - 2 * second_order, 0.0), float(second_order), len(left_out))

    def over(self, divisor: float) -> Self:
        """The same distance, with its square divided by `divisor`."""
        estimate = self.estimate / divisor
        first = self.first_order / divisor**2
        second = self.second_order / divisor**2
        return self._replace(estimate=estimate, first_order=first, second_order=second, slope=self.slope / divisor)

    def less(self, other: "SquaredDistance") -> Self:
        """Take off an error that is not the realisations' own. It may add to theirs or hide it, so it blurs."""
        return self._replace(
            estimate=self.estimate - other.estimate,
            first_order=self.first_order + other.first_order,
            second_order=self.second_order + other.second_order,
            blur=max(self.blur, other.root if other.estimate > 2 * other.error else 0.0),
        )

    @property
    def root(self) -> float:
        return math.sqrt(max(self.estimate, 0.0))

    @property
    def error(self) -> float:
        return math.sqrt(self.first_order + self.second_order)

    def _reach(self, score: float, slope: float) -> float:
        """The gap that is `score` standard errors, where the variance grows by `slope` along it."""
        half = score**2 * slope / 2
        return half + math.hypot(half, score * self.error)

    def interval(self, rivals: int = 1) -> tuple[float, float]:
        """The root's 95 % interval. Where the largest of several `rivals` is taken, each is too high less often.

        Each end is judged by the variance that it would have itself, as in Wilson's interval: realisations that hide
        an error by chance hide its variance too. Where few modes lead, the estimate is skewed, and less is taken off.
        """
        below, above = stdtrit(self.realisations - 1, [1 - 0.025 / rivals, 0.975]).tolist()
        own = self.first_order / max(self.estimate, self.error, 1e-300)
        # An error as large as the target sets the modes itself, and its variance goes with the square's square.
        falling = (1 - self.lead / 2) * own
        rising = max(self.slope, 2 * min(self.root, 1.0) * own)
        low = self.estimate - self._reach(below, -falling)
        high = self.root**2 + self._reach(above, rising)
        return max(math.sqrt(max(low, 0.0)) - self.blur, 0.0), math.sqrt(high) + self.blur

    def needed(self, gate: float) -> float:
        """The realisations that would put the interval on one side of the gate; infinite if none would."""
        low, high = self._replace(blur=0.0).interval()
        shows = low > 0
        edge = gate + self.blur if shows and self.root > gate else gate - self.blur
        if edge <= 0 or max(abs(self.root - gate), (high - low) / 2) < self.blur:
            return math.inf
        # An estimate that is near the gate may be so by chance, and one that may be 0 must be ready to pass.
        gap = max(abs(self.root**2 - edge**2), min(self.error, edge**2 / 2))
        if not shows:
            gap = min(gap, edge**2)
        allowed = (gap / _SURE) ** 2
        # The first order goes with the square itself, and is only noise until that stands out.
        supposed = self.root**2 if shows else min(self.root**2, edge**2 / 2)
        first = self.first_order * supposed / max(self.root**2, self.error, 1e-300)
        if not shows or self.root < edge:
            first += self.slope * gap
        twice = first + math.sqrt(first**2 + 4 * allowed * self.second_order)
        return self.realisations * twice / (2 * allowed) if allowed else math.inf


def worst_interval(squares: Sequence[SquaredDistance]) -> tuple[float, float]:
    """The 95 % interval of the largest root."""
    lows, highs = zip(*(square.interval(len(squares)) for square in squares), strict=True)
    return max(lows), max(highs)


def needed_for_eta(squares: Sequence[SquaredDistance], gate: float) -> float:
    """The realisations that would decide the gate on η.

    One block that stands out above the gate is enough to fail, and all must be under it to pass.
    """
    failing = [each.needed(gate) for each in squares if each.root > gate and each.interval()[0] > 0]
    return min(failing) if failing else max(each.needed(gate) for each in squares if each.interval()[1] > gate)


def leading_modes(pairs: PairSums, quadratics: Floats, images: Floats, norms: Floats) -> tuple[Floats, Floats]:
    """For each variable, a typical leading eigenvalue of the realisations' covariance; and its square's share of ‖C‖².

    It is the target's tr C³ / tr C², from each residual's yᵀCy and ‖Cy‖², scaled to the realisations' norm.
    """
    count = quadratics.shape[-1]
    values = images.sum(axis=-1) / np.maximum(np.einsum("aai->a", quadratics), 1e-300)
    shares = np.minimum(values / np.sqrt(np.maximum(np.diag(norms), 1e-300)), 1.0) ** 2
    return np.sqrt(shares * np.einsum("aai->a", pairs.rows) / (count * (count - 3))), shares


def covariance_distance(pairs: PairSums, a: int, b: int, quadratics: Floats, norm: float) -> SquaredDistance:
    """‖S − C‖² = ‖S‖² − 2⟨S, C⟩ + ‖C‖², for the realisations' covariance S between variables a and b.

    `quadratics` are each residual's yᵀCy, and `norm` is ‖C‖². The first term is a U-statistic of the fourth order
    (Song and others, 2012), which is unbiased whatever the mean and the distribution.
    """
    rows = pairs.rows[a, b]
    n = len(quadratics)
    total = rows.sum()
    inner = quadratics.sum()
    estimate = total / (n * (n - 3)) - 2 * inner / (n - 1) + norm
    left_out = -2 * rows * (n - 2) / ((n - 1) * (n - 3) * (n - 4)) + 2 * quadratics * n / ((n - 1) * (n - 2))
    centred = pairs.squares[a, b] - 2 * rows @ rows / (n - 2) + total**2 / ((n - 1) * (n - 2))
    return SquaredDistance.of(estimate, left_out, 2 * max(centred, 0.0) / (n * (n - 3)) ** 2)


def mean_distance(pairs: PairSums, a: int, gap: float, along: Floats, lengths: Floats) -> SquaredDistance:
    """‖E z − μ‖², where `gap` is ‖z̄ − μ‖², `along` each residual's product with z̄ − μ, and `lengths` with itself."""
    n = len(lengths)
    left_out = -2 * along / (n - 1) + 2 * lengths / ((n - 1) * (n - 2))
    norm = pairs.rows[a, a].sum() / (n * (n - 3))
    return SquaredDistance.of(gap - lengths.sum() / (n * (n - 1)), left_out, 2 * norm / (n * (n - 1)))
