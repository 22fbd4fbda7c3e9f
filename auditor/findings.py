"""An audit in plain words: the verdict, what is off, and the figures behind it."""

from typing import TYPE_CHECKING

from auditor.checks.averages import BlockVariance
from auditor.checks.spread import Ratio
from auditor.checks.variogram import VariogramLag
from auditor.space.targets import Grid
from auditor.study import Study
from auditor.summary import Bullets, Summary, Table, eta_text
from auditor.wording import percent

if TYPE_CHECKING:
    from auditor.results import Audit

USUAL_GATE = 0.05  # Emery and Peláez (2011)
_NOTABLE = 0.03  # a relative error worth a sentence
_MOST_FINDINGS = 6


def subject(study: Study) -> str:
    """What is simulated, in a few words."""
    targets, provenance = study.targets, study.provenance
    shape = "×".join(map(str, targets.shape)) if isinstance(targets, Grid) else "scattered"
    shape = "on a line" if isinstance(targets, Grid) and targets.dimensions == 1 else shape
    masked = ", masked" * (isinstance(targets, Grid) and targets.mask is not None)
    data = "no data" if study.data is None else f"{len(study.data.coordinates):,} data"
    if provenance.rows_read is not None:
        data = f"{provenance.rows_read:,} rows of data read, {provenance.rows_left_out:,} left out"
    return f"{targets.size:,} nodes ({shape}{masked}), {data}"


def _headline(audit: "Audit") -> str:
    kind = "exact" if audit.exact else f"estimated from {audit.probes} products"
    kind += ", of a law with one approximate step" * bool(audit.details.get("approximate"))
    figure = f"η = {eta_text(audit.eta, audit.eta_standard_error)} ({kind})"
    if audit.max_eta is None:
        return f"{figure}: {'within' if audit.eta <= USUAL_GATE else 'above'} the usual {USUAL_GATE}; no gate is set"
    if audit.passed:
        return f"{figure}: PASS, within the gate of {audit.max_eta:g}"
    return f"{figure}: FAIL, {'above' if audit.eta > audit.max_eta else 'too close to'} the gate of {audit.max_eta:g}"


def _off(ratio: float) -> str:
    if ratio > 3:
        return f"{ratio:.3g} times what it should be"
    return f"{percent(abs(ratio - 1))} too {'high' if ratio > 1 else 'low'}"


def _worst_lag(audit: "Audit", variable: str) -> VariogramLag | None:
    lags = [lag for lag in audit.variogram if lag.variable == variable and lag.target.mean > 0]
    return max(lags, key=lambda lag: abs(lag.simulated.mean / lag.target.mean - 1), default=None)


def _block_name(block: BlockVariance) -> str:
    return "the domain's average" if block.size is None else f"{'×'.join(f'{x:g}' for x in block.size)} block averages"


def findings(audit: "Audit") -> list[str]:
    """What is off, the largest errors first."""
    found: list[tuple[float, str]] = []
    several = len(audit.variables) > 1
    for check in audit.variables:
        of, ratio = f" of {check.variable}" * several, check.variance_ratio
        extreme = max(ratio.min, ratio.max, key=lambda value: abs(value - 1))
        if abs(ratio.mean - 1) > _NOTABLE:
            found.append((abs(ratio.mean - 1), f"The variance{of} is {_off(ratio.mean)} on average."))
        else:
            found.append((abs(extreme - 1) / 2, f"The variance{of} is up to {_off(extreme)} at some nodes."))
        if check.mean_error is not None:
            gap = f"{check.mean_error:.2g} standard deviations off kriging from all data"
            found.append((check.mean_error, f"The mean{of} is typically {gap}."))
        if lag := _worst_lag(audit, check.variable):
            share = lag.simulated.mean / lag.target.mean
            effect = "too continuous" if share < 1 else "too erratic"
            where = f"at a distance of {lag.distance:g} along {lag.axis}"
            found.append((abs(share - 1), f"The variogram{of} is {_off(share)} {where}: {effect} there."))
    for block in audit.block_variances:
        effect = "understated" if block.ratio.mean < 1 else "overstated"
        name = _block_name(block) + f" of {block.variable}" * several
        found.append(
            (abs(block.ratio.mean - 1), f"The variance of {name} is {_off(block.ratio.mean)}: uncertainty is {effect}.")
        )
    for pair in audit.correlations:
        sentence = f"{' and '.join(pair.variables)} correlate at {pair.simulated:.2f}, and should at {pair.target:.2f}."
        found.append((abs(pair.simulated - pair.target), sentence))
    return [sentence for size, sentence in sorted(found, reverse=True)[:_MOST_FINDINGS] if size > _NOTABLE]


def _ratio_row(name: str, ratio: Ratio, basis: str) -> list[str]:
    return [
        name,
        *(f"{value:.3f}" if value < 1e4 else f"{value:.2g}" for value in (ratio.min, ratio.mean, ratio.max)),
        basis,
    ]


def _ratios(audit: "Audit") -> Table:
    rows, several = [], len(audit.variables) > 1
    for check in audit.variables:
        of = f"{check.variable}: " * several
        basis = "exact" if audit.exact else f"{len(audit.checked_nodes):,} sampled nodes"
        rows.append(_ratio_row(f"{of}variance of a node", check.variance_ratio, basis))
        for block in audit.block_variances:
            if block.variable == check.variable:
                basis = "exact" if block.exact else f"{block.blocks} sampled blocks"
                rows.append(_ratio_row(f"{of}variance of {_block_name(block)}", block.ratio, basis))
    return Table("", ["Simulated over target", "least", "mean", "greatest", ""], rows)


def _variogram(audit: "Audit", variable: str) -> Table:
    """The first and the worst lag of each axis; the JSON has them all."""
    shown = []
    for axis in "xyz":
        if lags := [lag for lag in audit.variogram if (lag.variable, lag.axis) == (variable, axis)]:
            worst = max(lags[1:], key=lambda lag: abs(lag.simulated.mean - lag.target.mean), default=None)
            shown += [lags[0], worst] if worst else lags[:1]
    basis = "exact" if audit.exact else "sampled"
    # Only with data do the mean's increments set the expected variogram apart from the fluctuations'.
    headers = ["least", "mean", "greatest", "target", "with the mean", "model"][: 4 if audit.mean_error is None else 6]
    rows = []
    for lag in shown:
        figures = lag.simulated.min, lag.simulated.mean, lag.simulated.max, lag.target.mean, lag.expected, lag.model
        cells = [f"{figure:.4g}" for figure in figures[: len(headers)]]
        rows.append([f"{lag.axis} {lag.distance:g}", *cells, f"{basis}, {lag.pairs:,} pairs"])
    return Table("", [f"Variogram of {variable}", *headers, ""], rows)


def audit_summary(audit: "Audit") -> Summary:
    method, worst = audit.study.simulation.method, max(audit.blocks, key=lambda block: block.eta)
    first, second = worst.variables
    what = "covariance" if len(audit.blocks) == 1 else f"covariance of {first}" + f" with {second}" * (first != second)
    lead = f"The simulated {what} is {percent(audit.eta)} off the model's{', given the data' * (audit.data > 0)}."
    sentences = findings(audit) or [f"No other check is off by more than {100 * _NOTABLE:g} %."]
    parts: list[str | Bullets | Table] = [
        f"{subject(audit.study)}. Method {method}: {audit.study._job().describe()}.",
        Bullets([lead, *sentences, *audit._outcome.remarks]),
    ]
    if len(audit.blocks) > 1:
        pairs = {pair.variables: f"{pair.simulated:.3f} (target {pair.target:.3f})" for pair in audit.correlations}
        rows = [
            [", ".join(block.variables), eta_text(block.eta, block.eta_standard_error), pairs.get(block.variables, "")]
            for block in audit.blocks
        ]
        parts.append(Table("", ["Block", "η", "correlation"], rows))
    parts += [table for table in (_ratios(audit), _variogram(audit, second)) if table.rows]
    extras = [] if audit.mean_error is None else [f"Error of the mean: {audit.mean_error:.4f} × √sill (exact)."]
    extras += [
        f"Covariance map of {', '.join(each.variables)} at {list(each.place)}: off by up to {each.largest_gap:.3g}."
        for each in audit.covariance_maps
    ]
    return Summary(_headline(audit), [*parts, " ".join(extras)] if extras else parts, audit.warnings)
