"""The statistics by which realisations are verified."""

from matplotlib.axes import Axes

from auditor.api.verifying.result import Verification
from auditor.figures.style import BLUE, VERMILION, axes, chart, legend, of, titled

_MOST = 24  # bars, so that their labels do not touch


def score_bars(result: Verification, ax: Axes | None = None) -> Axes:
    """The largest scores, with the limit that none may pass."""
    assert result.score_limit is not None
    ax = axes(ax)
    study = result.study
    checks = sorted(result.checks, key=lambda check: -abs(check.score))[:_MOST]
    reach = 1.15 * max(result.score_limit, abs(checks[0].score))
    colours = [BLUE if check.passed else VERMILION for check in checks]
    ax.barh(range(len(checks)), [check.score for check in checks], 0.7, color=colours)
    names = [check.statistic + of(study, *map(study.model.place, check.variables)) for check in checks]
    ax.set_yticks(range(len(checks)), names, fontsize="x-small")
    for sign, label in (-1, "limit"), (1, None):
        ax.axvline(sign * result.score_limit, color="black", linestyle="--", linewidth=1, label=label)
    ax.set(xlim=(-reach, reach), ylim=(len(checks) - 0.4, -0.6))
    chart(ax, "score, which is positive where the observed is above the expected", "")
    legend(ax, loc="lower right")
    return titled(ax, "Scores", f"estimated; the {len(checks)} largest of {len(result.checks)}")
