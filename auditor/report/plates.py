"""Which figures a result's report has, and their captions."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from io import BytesIO
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from auditor import figures
from auditor.api.auditing.result import Audit
from auditor.api.comparing.result import MethodComparison
from auditor.api.recommending.remedies import Remedies
from auditor.api.recommending.result import Recommendation
from auditor.figures.maps import typical_node
from auditor.figures.mismatch import dial_curve
from auditor.figures.section import PLANES, long_axes
from auditor.figures.style import TITLE
from auditor.figures.variograms import shared_data
from auditor.programs import job_of
from auditor.summary.text import EVIDENCE, Heading

PAGE_WIDTH = 10.4  # inches
MOST_VARIABLES = 4
_STYLE = {"font.size": 10, "svg.hashsalt": "auditor"}  # the salt makes the same figure the same bytes

_BOXES = (
    "The variogram that the settings really produce, over pairs of nodes at each lag. A box spans the quartiles, its "
    "whiskers 2.5 to 97.5 %, and the dots are the extremes. Boxes below the target mean too much continuity."
)
_FLUCTUATIONS = " With data, boxes and target describe the fluctuations about the mean, and so lie below the model."
_EXPECTED = " “Expected” adds the mean's own changes: it is the average experimental variogram of realisations."
_DATA = (
    "The data's experimental variogram, after their transform, and the model averaged over the same pairs. Larger "
    "markers have more pairs. η does not test this fit: if they disagree, mend the model first."
)
_VARIANCE = "Simulated over target variance: red is too high and blue too low. Grey has no value."
_MEAN = "The mean of all realisations less kriging from all the data."
_CROSSES = " Black marks are data."


class Plate(NamedTuple):
    """One figure of a report. `name` serves in file names, and so holds nothing of the user's."""

    name: str
    caption: str
    panels: Sequence[Callable[[Axes], Any]]
    wide: bool = False
    section: Heading = EVIDENCE

    @property
    def width(self) -> float:
        return PAGE_WIDTH if self.wide or len(self.panels) > 1 else PAGE_WIDTH / 2

    def image(self, kind: str, dpi: float) -> bytes:
        """The figure as "png" or "svg", whatever the user's own matplotlib settings."""
        count, stream = len(self.panels), BytesIO()
        columns = 2 if count == 4 else min(count, 3)
        rows = -(-count // columns)
        with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the caption has the name in full
            figure = Figure((self.width, rows * (3.2 if columns == 3 else 3.9)), layout="constrained")
            for place, panel in enumerate(self.panels, 1):
                panel(figure.add_subplot(rows, columns, place))
            figure.savefig(stream, format=kind, dpi=dpi, metadata={"Date": None} if kind == "svg" else None)
        return stream.getvalue()


def shown_variables(audit: Audit) -> list[int]:
    """All, or those of the worst blocks."""
    names = [name for block in sorted(audit.blocks, key=lambda block: -block.eta) for name in block.variables]
    return sorted(map(audit.study.model.place, list(dict.fromkeys(names))[:MOST_VARIABLES]))


def _tags(audit: Audit, *variables: int) -> tuple[str, str]:
    """What tells variables apart in a figure's name, and at the start of its caption."""
    names, distinct = audit.study.model.names, dict.fromkeys(variables)
    if len(names) == 1:
        return "", ""
    return "".join(f"-{each + 1}" for each in distinct), " with ".join(names[each] for each in distinct) + ". "


def _boxes_caption(audit: Audit) -> str:
    return _BOXES + (_FLUCTUATIONS if audit.data else "") + (_EXPECTED if audit.mean_error is not None else "")


def _planes(audit: Audit) -> Sequence[str]:
    return PLANES if len(long_axes(audit._problem.layout)) == 3 else PLANES[:1]


def _slices(draw: Callable[..., Axes], audit: Audit, **options: Any) -> list[Callable[[Axes], Any]]:
    return [partial(draw, audit, plane=plane, **options) for plane in _planes(audit)]


def _axes_of(audit: Audit) -> list[str]:
    return list(dict.fromkeys(lag.axis for lag in audit.variogram))


def _worst_cross_block(audit: Audit) -> list[tuple[int, int]]:
    crossed = sorted((block for block in audit.blocks if len(set(block.variables)) > 1), key=lambda block: -block.eta)
    return [(audit.study.model.place(a), audit.study.model.place(b)) for a, b in (x.variables for x in crossed[:1])]


def _data_variograms(audit: Audit) -> Iterator[Plate]:
    for pair in [(each, each) for each in shown_variables(audit)] + _worst_cross_block(audit):
        if audit._problem.values is not None and shared_data(audit._problem, *pair).shape[1] > 1:
            suffix, subject = _tags(audit, *pair)
            panel = partial(figures.data_variogram, audit, variables=pair)
            yield Plate(f"data-variogram{suffix}", subject + _DATA, [panel])


def _covariance_maps(audit: Audit) -> Iterator[Plate]:
    """Around the study's chosen places, or else a typical node."""
    chosen = list(dict.fromkeys(each.node for each in audit.covariance_maps))
    for pair in [(each, each) for each in shown_variables(audit)] + _worst_cross_block(audit):
        for number, node in enumerate(chosen or [typical_node(audit, pair[1])], 1):
            found, (suffix, subject) = audit.covariance_map(node, pair), _tags(audit, *pair)
            panels = [
                partial(figures.covariance_map, audit, at=found, show=show, plane=plane)
                for plane in _planes(audit)[:2]
                for show in ("simulated", "target", "difference")
            ]
            caption = (
                f"{subject}The covariance of each node with the marked one, at "
                f"({', '.join(f'{x:.10g}' for x in found.place)}). Over the whole domain the largest gap is "
                f"{found.largest_gap:.3g}. The difference has a scale of its own.{_CROSSES if audit.data else ''}"
            )
            yield Plate(f"covariance{suffix}" + (f"-place-{number}" if len(chosen) > 1 else ""), caption, panels)


def audit_plates(audit: Audit, remedies: Remedies | None) -> Iterator[Plate]:
    """Without `remedies`, η is not drawn against the dial."""
    if remedies is not None and remedies.curve:
        caption = f"η at other numbers of {remedies.dial}, with all else unchanged. It need not fall at every step."
        yield Plate("eta", caption, [partial(dial_curve, remedies)])
    if len(audit.blocks) > 1:
        caption = "η of each variable's own covariances, and of those between two. The worst is the audit's."
        yield Plate("blocks", caption, [partial(figures.cross_blocks, audit)])
    if audit.details.get("directions"):
        caption = "The gap to the model's covariance along each direction. Peaks show as stripes in realisations."
        yield Plate("directions", caption, [partial(figures.direction_errors, audit)])
    yield from _data_variograms(audit)
    for variable in shown_variables(audit) if audit.variogram else ():
        suffix, subject = _tags(audit, variable)
        panels = [partial(figures.variogram_boxes, audit, axis=axis, variable=variable) for axis in _axes_of(audit)]
        yield Plate(f"variogram{suffix}", subject + _boxes_caption(audit), panels)
    yield from _covariance_maps(audit)
    for variable in shown_variables(audit):
        (suffix, subject), crosses = _tags(audit, variable), _CROSSES if audit.data else ""
        sampled = "" if audit.exact else " The audit is an estimate, and checked a sample of the nodes."
        panels_of = partial(_slices, audit=audit, variable=variable)
        yield Plate(f"variance{suffix}", subject + _VARIANCE + sampled + crosses, panels_of(figures.variance_map))
        if audit.mean_error is not None:
            yield Plate(f"mean{suffix}", subject + _MEAN + crosses, panels_of(figures.mean_error_map))
    if audit._outcome.steps is not None and len(audit._outcome.steps.visited):
        caption = "The order in which nodes are visited: dark ones come early. Grey ones are not visited."
        yield Plate("path", caption, _slices(figures.path_map, audit))


def recommendation_plates(recommendation: Recommendation) -> Iterator[Plate]:
    dial = job_of(recommendation.study).method.dial
    if dial and any(
        each.eta is not None and isinstance(each.settings[dial], int) for each in recommendation.candidates
    ):
        caption = "Every candidate that was tried, the best kinds of settings first. Costlier ones were not needed."
        yield Plate("eta", caption, [partial(figures.eta_curves, recommendation)], wide=True)


def _share_scale(panels: Sequence[Axes]) -> None:
    coloured = [each for ax in panels for each in (*ax.images, *ax.collections) if each.colorbar is not None]
    limits = np.array([each.get_clim() for each in coloured] or [ax.get_ylim() for ax in panels])
    for each in coloured:
        each.set_clim(limits.min(), limits.max())
    for ax in () if coloured else panels:
        ax.set_ylim(limits.min(), limits.max())


def _side_by_side(audits: dict[str, Audit], draw: Callable[..., Axes], **options: Any) -> list[Callable[[Axes], Any]]:
    """A panel for each method, all on one scale."""

    def panel(name: str, ax: Axes) -> None:
        draw(audits[name], ax, **options)
        ax.set_title(name, loc="left", **TITLE)
        if len(ax.figure.axes) == len(audits):
            _share_scale(ax.figure.axes)

    return [partial(panel, name) for name in audits]


def comparison_plates(comparison: MethodComparison) -> Iterator[Plate]:
    audits = comparison.audits
    own = audits.get(comparison.study.simulation.method) or next(iter(audits.values()))
    caption = "η of each method, with the study's settings. Blue is within the threshold."
    yield Plate("methods", caption, [partial(figures.eta_by_method, comparison)])
    yield from _data_variograms(own)
    first, second = map(own.study.model.place, max(own.blocks, key=lambda block: block.eta).variables)
    subject, crosses = _tags(own, second)[1], _CROSSES if own.data else ""
    for axis in _axes_of(own):
        paired = {name: each for name, each in audits.items() if axis in _axes_of(each)}
        panels = _side_by_side(paired, figures.variogram_boxes, axis=axis, variable=second)
        yield Plate(f"variogram-{axis}", subject + _boxes_caption(own), panels)
    node = own.covariance_maps[0].place if own.covariance_maps else typical_node(own, second)
    panels = _side_by_side(audits, figures.covariance_map, at=node, variables=(first, second), show="difference")
    caption = "Simulated less target covariance of each node with the marked one."
    yield Plate("covariance", _tags(own, first, second)[1] + caption + crosses, panels)
    panels = _side_by_side(audits, figures.variance_map, variable=second)
    yield Plate("variance", subject + _VARIANCE + crosses, panels)
    if own.mean_error is not None:
        panels = _side_by_side(audits, figures.mean_error_map, variable=second)
        yield Plate("mean", subject + _MEAN + crosses, panels)


def plates_of(result: object, remedies: Remedies | None) -> Iterator[Plate]:
    if isinstance(result, Audit):
        yield from audit_plates(result, remedies)
    elif isinstance(result, MethodComparison):
        yield from comparison_plates(result)
