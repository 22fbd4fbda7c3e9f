"""Which figures a result's report has, and their captions."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from auditor import figures
from auditor.api.auditing.result import Audit
from auditor.api.comparing.result import MethodComparison
from auditor.api.domains.result import DomainResult
from auditor.api.measuring.result import Measurement
from auditor.api.recommending.result import Recommendation
from auditor.api.verifying.result import Verification
from auditor.checks.grade_tonnage.rows import QUANTITIES
from auditor.errors import InputError
from auditor.figures.counts import counted_candidates, family_bias_curves, own_eta_curve
from auditor.figures.maps import typical_node
from auditor.figures.measured import measured_mean, measured_variogram
from auditor.figures.scores import score_bars
from auditor.figures.section import PLANES, long_axes
from auditor.figures.style import TITLE
from auditor.figures.variograms import shared_data
from auditor.programs import job_of
from auditor.report.figure import ReportFigure
from auditor.summary.subject import labels
from auditor.summary.text import CHANGES, CURVES, DETAILS, EVIDENCE, STUDY

MOST_VARIABLES = 4  # that get figures of their own, so that a report of many stays short

_BANDS = (
    "Thick lines are medians over realisations. The blue band is the simulated P10–P90, and should fill the space "
    "between the thin orange lines. Dotted lines are the study's limits."
)
_CURVES = f"{_BANDS} The lower row is relative to the right median: a blue line off zero is a bias."
_PROFILES = (
    "What the realisations will show on average, for this seed: their histogram, and their mean in slices along each "
    "axis. Grey is the data, as capped and weighted. A gap between the two lines is the settings' fault; one between "
    "the right line and the data comes from the model, the weights or sparse drilling."
)
_REALISATIONS = (
    "A realisation of these settings, and a right one. They are independent draws, so compare the texture, not the "
    "places of highs and lows. Errors that matter are often too subtle to see."
)
_VARIOGRAM = (
    "The realisations' variogram, on average. Below the right one they are too continuous, and above it too erratic."
)
_GIVEN = " With data, even a perfect simulation departs from the model, so compare the blue line with the dashed one."
_BOXES = (
    "The variogram of single pairs of nodes at each lag. A box spans the quartiles, its whiskers 2.5 to 97.5 %, and "
    "the dots are the extremes."
)
_FLUCTUATIONS = " With data, boxes and target describe the fluctuations about the mean, and so lie below the model."
_EXPECTED = " “Expected” adds the mean's own changes: it is the average experimental variogram of realisations."
_DATA = (
    "The data's experimental variogram, after their transform, and the model averaged over the same pairs. Larger "
    "markers have more pairs. η does not test this fit: if they disagree, mend the model first."
)
_VARIANCE = "Simulated over right variance: red overstates the uncertainty, and blue understates it. Grey has no value."
_MEAN = "The mean of all realisations less kriging from all the data: red is too high, and blue too low."
_CROSSING = "A count is recommended only if every larger one that was tried stays within the gate too."
_CROSSES = " Crosses are data."


def _worst_first(audit: Audit | Measurement) -> list[tuple[str, str]]:
    """The pairs of variables, by falling η."""
    etas = {block.variables: block.eta for block in audit.blocks}
    return sorted(etas, key=lambda pair: -etas[pair])


def shown_variables(audit: Audit | Measurement) -> list[int]:
    """The variables that get figures: all, or if there are many, those of the worst blocks."""
    names = [name for pair in _worst_first(audit) for name in pair]
    return sorted(map(audit.study.model.place, list(dict.fromkeys(names))[:MOST_VARIABLES]))


def _tags(audit: Audit | Measurement, *variables: int) -> tuple[str, str]:
    """What tells variables apart in a figure's name, and at the start of its caption."""
    names = list(labels(audit.study).values())
    distinct = dict.fromkeys(variables)
    if len(names) == 1:
        return "", ""
    return "".join(f"-{each + 1}" for each in distinct), " with ".join(names[each] for each in distinct) + ". "


def _variogram_caption(audit: Audit) -> str:
    return _VARIOGRAM + (_GIVEN if audit.mean_error is not None else "")


def _boxes_caption(audit: Audit) -> str:
    return _BOXES + (_FLUCTUATIONS if audit.data else "") + (_EXPECTED if audit.mean_error is not None else "")


def _planes(audit: Audit | Measurement) -> Sequence[str]:
    """The slices to draw: all three of a 3-D domain, and else one."""
    return PLANES if len(long_axes(audit._problem.layout)) == 3 else PLANES[:1]


def _slices(draw: Callable[..., Axes], audit: Audit, **options: Any) -> list[Callable[[Axes], Any]]:
    """A panel for each slice."""
    return [partial(draw, audit, plane=plane, **options) for plane in _planes(audit)]


def _axes_of(audit: Audit) -> list[str]:
    return list(dict.fromkeys(lag.axis for lag in audit.variogram))


def _shown_blocks(audit: Audit | Measurement) -> list[tuple[int, int]]:
    """Each shown variable with itself, and then the worst pair of two."""
    place = audit.study.model.place
    crossed = [(place(a), place(b)) for a, b in _worst_first(audit) if a != b]
    return [(each, each) for each in shown_variables(audit)] + crossed[:1]


def _data(result: Audit | Measurement) -> Iterator[ReportFigure]:
    """The data in space, and their variogram beside the model's."""
    problem = result._problem
    for pair in _shown_blocks(result):
        suffix, subject = _tags(result, *pair)
        count = shared_data(problem, *pair).shape[1]
        if problem.values is not None and count and pair[0] == pair[1]:
            caption = f"{subject}The data. On a map the highest are drawn on top, and grey is outside the domain."
            yield ReportFigure(
                f"data{suffix}", caption, [partial(figures.data_map, result, variable=pair[0])], section=STUDY
            )
        if problem.values is not None and count > 1:
            panel = partial(figures.data_variogram, result, variables=pair)
            yield ReportFigure(f"data-variogram{suffix}", subject + _DATA, [panel], section=STUDY)


def _grade_tonnage(result: Audit | Measurement) -> Iterator[ReportFigure]:
    for name in dict.fromkeys(row.variable for row in result.grade_tonnage):
        draw = figures.grade_tonnage_curves
        suffix, subject = _tags(result, result.study.model.place(name))
        panels = [
            partial(draw, result, quantity=quantity, variable=name, relative=relative)
            for relative in (False, True)
            for quantity in QUANTITIES
        ]
        yield ReportFigure(f"grade-tonnage{suffix}", subject + _CURVES, panels, section=CURVES)


def _profiles(audit: Audit) -> Iterator[ReportFigure]:
    for profile in audit.grade_profiles:
        place = audit.study.model.place(profile.variable)
        if place in shown_variables(audit):
            suffix, subject = _tags(audit, place)
            panels: list[Callable[[Axes], Any]] = [partial(figures.histogram, audit, variable=place)]
            panels += [partial(_swath, audit, place, each.axis) for each in profile.swaths]
            yield ReportFigure(f"histogram-swaths{suffix}", subject + _PROFILES, panels, section=CURVES, in_a_row=True)


def _swath(audit: Audit, variable: int, axis: str, ax: Axes) -> Axes:
    """Draw a swath without its legend, which the histogram beside it has."""
    if legend := figures.swath(audit, ax, variable=variable, axis=axis).get_legend():
        legend.remove()
    return ax


def _realisations(audit: Audit) -> Iterator[ReportFigure]:
    try:
        drawn = [np.isfinite(own).any() for own in audit._realisations[0]]
    except InputError:  # data without values, or a law that cannot be drawn
        return
    for variable in filter(drawn.__getitem__, shown_variables(audit)):
        draw = partial(figures.realisation_map, audit, variable=variable)
        suffix, subject = _tags(audit, variable)
        panels = [
            partial(draw, show=show, plane=plane) for plane in _planes(audit)[:2] for show in ("simulated", "right")
        ]
        yield ReportFigure(f"realisations{suffix}", subject + _REALISATIONS + (_CROSSES if audit.data else ""), panels)


def _covariance_maps(audit: Audit) -> Iterator[ReportFigure]:
    """Maps of the covariance around the study's chosen places, or else around a typical node."""
    chosen = list(dict.fromkeys(each.node for each in audit.covariance_maps))
    for pair in _shown_blocks(audit):
        nodes = chosen or [typical_node(audit, pair[1])]
        for number, node in enumerate(nodes, 1):
            found = audit.covariance_map(node, pair)
            suffix, subject = _tags(audit, *pair)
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
            name = f"covariance{suffix}" + (f"-place-{number}" if len(chosen) > 1 else "")
            yield ReportFigure(name, caption, panels, section=EVIDENCE if chosen else DETAILS)


def _variograms(audit: Audit) -> Iterator[ReportFigure]:
    axes = _axes_of(audit)
    for variable in shown_variables(audit):
        suffix, subject = _tags(audit, variable)
        curves = [partial(figures.variogram_curves, audit, axis=axis, variable=variable) for axis in axes]
        boxes = [partial(figures.variogram_boxes, audit, axis=axis, variable=variable) for axis in axes]
        yield ReportFigure(f"variogram{suffix}", subject + _variogram_caption(audit), curves)
        yield ReportFigure(f"variogram-pairs{suffix}", subject + _boxes_caption(audit), boxes, section=DETAILS)


def _against_count(audit: Audit, advice: Recommendation) -> Iterator[ReportFigure]:
    """Curves of what the gate judges, at other counts and with all else unchanged."""
    key = audit._job.method.count_key
    family = counted_candidates(advice._family(advice._own_family), key)
    if sum(bool(each._biases) for each in family) > 1:
        caption = f"The bias at other numbers of {key}, with all else unchanged. {_CROSSING}"
        yield ReportFigure("bias", caption, [partial(family_bias_curves, advice, advice._own_family)], section=CHANGES)
    if len(family) > 1 and advice.study.max_eta is not None:
        caption = f"η at other numbers of {key}, with all else unchanged. It need not fall at every step."
        yield ReportFigure("eta", caption, [partial(own_eta_curve, audit, advice)], section=CHANGES)


def audit_figures(audit: Audit, advice: Recommendation | None) -> Iterator[ReportFigure]:
    """An audit's figures. With the `advice` of a search from its settings, also the curves against the count."""
    yield from _grade_tonnage(audit)
    yield from _profiles(audit)
    if advice is not None:
        yield from _against_count(audit, advice)
    yield from _data(audit)
    if len(audit.blocks) > 1:
        caption = "η of each variable's own covariances, and of those between two. The worst is the audit's."
        if audit.study.model.count > MOST_VARIABLES:
            caption += f" Other figures show the {MOST_VARIABLES} worst variables."
        yield ReportFigure("blocks", caption, [partial(figures.cross_blocks, audit)])
    if audit.details.get("directions"):
        caption = "The gap to the model's covariance along each direction. Peaks show as stripes in realisations."
        yield ReportFigure("directions", caption, [partial(figures.direction_errors, audit)])
    if audit.variogram:
        yield from _variograms(audit)
    yield from _realisations(audit)
    for variable in shown_variables(audit):
        suffix, subject = _tags(audit, variable)
        crosses = _CROSSES if audit.data else ""
        sampled = "" if audit._evidence.exact else " Only a sample of the nodes was checked."
        panels_of = partial(_slices, audit=audit, variable=variable)
        yield ReportFigure(
            f"variance{suffix}", subject + _VARIANCE + sampled + crosses, panels_of(figures.variance_map)
        )
        if audit.mean_error is not None:
            yield ReportFigure(f"mean{suffix}", subject + _MEAN + crosses, panels_of(figures.mean_error_map))
    yield from _covariance_maps(audit)
    if audit._outcome.steps is not None and len(audit._outcome.steps.visited):
        caption = "The order in which nodes are visited: dark ones come early. Grey ones are not visited."
        yield ReportFigure("path", caption, _slices(figures.path_map, audit), section=DETAILS)


def recommendation_figures(recommendation: Recommendation) -> Iterator[ReportFigure]:
    """The curves of a recommendation's search."""
    key = job_of(recommendation.study).method.count_key
    if any(each._biases for each in counted_candidates(recommendation._family(recommendation.nearest.family), key)):
        caption = f"The bias against the count, with the best other settings. {_CROSSING}"
        yield ReportFigure("bias", caption, [partial(figures.bias_curves, recommendation)], wide=True)
    if counted_candidates(recommendation.candidates, key):
        caption = "Every candidate that was tried, the best settings first. Costlier ones were not needed."
        yield ReportFigure("eta", caption, [partial(figures.eta_curves, recommendation)], wide=True)


def _share_scale(panels: Sequence[Axes]) -> None:
    """Give the panels one colour scale; or if they have none, one vertical scale."""
    coloured = [each for ax in panels for each in (*ax.images, *ax.collections) if each.colorbar is not None]
    limits = np.array([each.get_clim() for each in coloured] or [ax.get_ylim() for ax in panels])
    for each in coloured:
        each.set_clim(limits.min(), limits.max())
    if not coloured:
        for ax in panels:
            ax.set_ylim(limits.min(), limits.max())


def _side_by_side(audits: dict[str, Audit], draw: Callable[..., Axes], **options: Any) -> list[Callable[[Axes], Any]]:
    """A panel for each method, all on one scale."""

    def panel(name: str, ax: Axes) -> None:
        draw(audits[name], ax, **options)
        ax.set_title(name, loc="left", **TITLE)
        if len(ax.figure.axes) == len(audits):
            _share_scale(ax.figure.axes)

    return [partial(panel, name) for name in audits]


def comparison_figures(comparison: MethodComparison) -> Iterator[ReportFigure]:
    """A comparison's figures, most with a panel for each method."""
    audits = comparison.audits
    own = audits.get(comparison.study.simulation.method) or next(iter(audits.values()))
    caption = "η of each method, with the study's settings. Blue ones pass the gate, or without one the usual limit."
    yield ReportFigure("methods", caption, [partial(figures.eta_by_method, comparison)])
    for name in dict.fromkeys(row.variable for row in own.grade_tonnage):
        suffix, subject = _tags(own, own.study.model.place(name))
        panels = _side_by_side(audits, figures.grade_tonnage_curves, quantity="metal", variable=name, relative=True)
        terms = own._evidence.grade_tonnage.terms
        caption = (
            f"{subject}{terms.metal.capitalize()} above the {terms.cutoff}, relative to the right median. {_BANDS}"
        )
        yield ReportFigure(f"grade-tonnage{suffix}", caption, panels, section=CURVES)
    yield from _data(own)
    first, second = map(own.study.model.place, max(own.blocks, key=lambda block: block.eta).variables)
    subject = _tags(own, second)[1]
    crosses = _CROSSES if own.data else ""
    for axis in _axes_of(own):
        paired = {name: each for name, each in audits.items() if axis in _axes_of(each)}
        panels = _side_by_side(paired, figures.variogram_curves, axis=axis, variable=second)
        yield ReportFigure(f"variogram-{axis}", subject + _variogram_caption(own), panels)
    node = own.covariance_maps[0].place if own.covariance_maps else typical_node(own, second)
    panels = _side_by_side(audits, figures.covariance_map, at=node, variables=(first, second), show="difference")
    caption = "Simulated less target covariance of each node with the marked one."
    yield ReportFigure("covariance", _tags(own, first, second)[1] + caption + crosses, panels)
    panels = _side_by_side(audits, figures.variance_map, variable=second)
    yield ReportFigure("variance", subject + _VARIANCE + crosses, panels)
    if own.mean_error is not None:
        panels = _side_by_side(audits, figures.mean_error_map, variable=second)
        yield ReportFigure("mean", subject + _MEAN + crosses, panels)


def _measured(result: Measurement) -> Iterator[ReportFigure]:
    """The measured variograms, and with data the maps of the mean's error."""
    for variable in shown_variables(result):
        suffix, subject = _tags(result, variable)
        along = dict.fromkeys(lag.axis for lag in result.variogram)
        if panels := [partial(measured_variogram, result, axis=axis, variable=variable) for axis in along]:
            yield ReportFigure(f"variogram{suffix}", subject + _VARIOGRAM, panels)
        if result.study.data is not None and result.mean_error is not None:
            noise = f" Sampling alone leaves patches of up to about ± {3 / result.realisations**0.5:.2g}."
            panels = [partial(measured_mean, result, plane=plane, variable=variable) for plane in _planes(result)]
            yield ReportFigure(f"mean{suffix}", subject + _MEAN + noise + _CROSSES, panels)


def figures_of(result: object, advice: Recommendation | None) -> Iterator[ReportFigure]:
    """The figures of any result but a recommendation."""
    if isinstance(result, Audit):
        yield from audit_figures(result, advice)
    elif isinstance(result, MethodComparison):
        yield from comparison_figures(result)
    elif isinstance(result, Measurement):
        yield from _grade_tonnage(result)
        yield from _data(result)
        yield from _measured(result)
    elif isinstance(result, DomainResult) and result._kind is not MethodComparison:
        light: Any = result  # these figures need no law
        yield from _grade_tonnage(light)
        if result._kind is Audit:
            yield from _profiles(light)
    elif isinstance(result, Verification) and result.checks:
        caption = "How far each statistic of the realisations is from the audited law's. One past the limit fails them."
        yield ReportFigure("scores", caption, [partial(score_bars, result)], wide=True)
