"""What the mismatch costs in tonnage and metal: what is off beyond its error, and the figures."""

import math
from collections.abc import Iterable, Iterator

from auditor.checks.check import Check, Finding, Subject
from auditor.checks.gates import Rule
from auditor.checks.grade_tonnage.rows import RIGHT_COVERAGE, GradeTonnage, GradeTonnages
from auditor.checks.spread import beyond_error
from auditor.space.targets import Grid
from auditor.wording import Table, by, percent

_ROUNDING = 5e-4  # an exact bias that would be shown as 0.0 %


def unit_of(tonnes: float) -> tuple[float, str]:
    """The multiple in which so many tonnes are best shown, and its symbol."""
    return (1e6, "Mt") if tonnes >= 1e7 else (1e3, "kt") if tonnes >= 1e4 else (1.0, "t")


def extent(evidence: Subject) -> str:
    """What tonnage is a share of."""
    targets = evidence.layout.targets
    if not isinstance(targets, Grid):
        return "the points"
    return ("the length", "the length", "the area", "the volume")[sum(count > 1 for count in targets.shape)]


def _figure(value: float) -> str:
    """To four significant digits."""
    if not 1e-4 <= abs(value) < 1e9:
        return f"{value:.4g}"
    return f"{value:,.{max(3 - math.floor(math.log10(abs(value))), 0)}f}"


def _decimals(errors: Iterable[float | None], usual: int, scale: float = 1.0) -> int:
    """One more than usual where an error would look like none."""
    return usual + any(error and scale * error < 0.5 * 10**-usual for error in errors)


def _estimate(value: float, error: float | None, decimals: int, sign: str = "") -> str:
    shown = f"{round(value, decimals) + 0.0:{sign},.{decimals}f}"
    return f"{shown} ± {max(error, 10**-decimals):,.{decimals}f}" if error else shown


def _percent(share: float, error: float | None, decimals: int, sign: str = "") -> str:
    return f"{_estimate(100 * share, 100 * (error or 0.0), decimals, sign)} %"


def _sure(gap: float, error: float | None, among: int = 1) -> float:
    """How much of a gap is left after three standard errors; 0 if it may be noise."""
    return gap - 3 * (error or 0.0) if gap > _ROUNDING and beyond_error(gap, error, among) else 0.0


def _sure_bias(row: GradeTonnage) -> float:
    return _sure(abs(row.bias or 0.0), row.bias_standard_error)


def _amount(row: GradeTonnage, mean: float, tonnes: float | None) -> str:
    if tonnes is None or row.quantity == "grade":
        return f"{_figure(100 * mean)} %" if row.quantity == "tonnage" else _figure(mean)
    multiple, unit = unit_of(tonnes)
    return _figure(mean * tonnes / multiple) + (f" {unit}" if row.quantity == "tonnage" else "")


def _bias(rows: list[GradeTonnage], tonnes: float | None, evidence: Subject) -> Finding | None:
    """At the cut-off where it is surely largest."""
    worst, of = max(rows, key=_sure_bias), evidence.of(rows[0].variable)
    whose = of.replace(" of ", " for ", 1)
    for row in rows:
        if row._is_spurious and row.simulated:
            found = f"{_amount(row, row.simulated.mean, tonnes)}{'' if tonnes else ' of ' + extent(evidence)}"
            return Finding(
                1.0, f"The run puts {found} above the cut-off of {row.cutoff:g}{whose}; the target has none."
            )
    if not _sure_bias(worst):
        bounds = [abs(row.bias) + 3 * (row.bias_standard_error or 0.0) for row in rows if row.bias is not None]
        if not bounds:
            return None
        if max(bounds) <= _ROUNDING:
            basis = "exact" if worst.exact_bias else "estimated"
            return Finding(0.0, f"Tonnage and metal{of} have no bias ({basis}).")
        return Finding(0.0, f"No bias shows in tonnage or metal{of}: any is under {percent(max(bounds))} (estimated).")
    pair, clauses, amounts = [row for row in rows if row.cutoff == worst.cutoff], [], ""
    for row in filter(_sure_bias, pair):
        assert row.simulated and row.target and row.bias
        direction = "high" if row.simulated.mean > row.target.mean else "low"
        size = _percent(abs(row.bias), row.bias_standard_error, _decimals([row.bias_standard_error], 1, 100))
        clauses.append(f"{row.quantity} is {size} too {direction}")
        if row.quantity == "tonnage":
            ours, right = (_amount(row, side.mean, tonnes) for side in (row.simulated, row.target))
            amounts = f" The run puts {ours}{'' if tonnes else ' of ' + extent(evidence)} above it; {right} is right."
    basis = "exact" if worst.exact_bias else "estimated"
    sentence = f"Above the cut-off of {worst.cutoff:g}{whose}, {' and '.join(clauses)} ({basis}).{amounts}"
    return Finding(abs(worst.bias or 0.0), sentence)


def _uncertainty(rows: list[GradeTonnage], evidence: Subject) -> Iterator[Finding]:
    def name(row: GradeTonnage) -> str:
        return f"{row.quantity}{evidence.of(row.variable)} above {row.cutoff:g}"

    # Too much coverage is no finding: ties give it to a right run too, and too wide a spread is told below.
    def missed(row: GradeTonnage) -> float:
        return (
            0.0
            if row.coverage is None
            else _sure(RIGHT_COVERAGE - row.coverage, row.coverage_standard_error, len(rows))
        )

    def stretched(row: GradeTonnage) -> float:
        return (
            0.0
            if row.spread_ratio is None
            else _sure(abs(row.spread_ratio - 1), row.spread_ratio_standard_error, len(rows))
        )

    if missed(row := max(rows, key=missed)):
        assert row.coverage is not None
        often = _percent(row.coverage, row.coverage_standard_error, 0)
        sentence = f"The run's P10–P90 for {name(row)} holds the right value {often} of the time, not 80 % (estimated)."
        yield Finding(RIGHT_COVERAGE - row.coverage, sentence)
    if stretched(row := max(rows, key=stretched)):
        assert row.spread_ratio is not None
        gap, narrow = abs(row.spread_ratio - 1), row.spread_ratio < 1
        how = f"{_percent(gap, row.spread_ratio_standard_error, 0)} too {'narrow' if narrow else 'wide'}"
        effect = f"risk is {'understated' if narrow else 'overstated'}"
        yield Finding(gap, f"The spread of {name(row)} is {how} (estimated): {effect}.")


def sentences(rows: GradeTonnages, evidence: Subject) -> Iterator[Finding]:
    """For each variable its bias, in a finding of size 0 if none shows; then any fault in its uncertainty."""
    rows = rows.as_judged()
    for variable in dict.fromkeys(row.variable for row in rows):
        own = [row for row in rows if row.variable == variable and row.quantity != "grade"]
        if found := _bias(own, rows.tonnes, evidence):
            yield found
        yield from _uncertainty(own, evidence)


def _note_on_paths(rows: GradeTonnages) -> str:
    if rows.paths is None:
        return ""
    run = "A run that takes many paths gets that average."
    if rows.rule is Rule.NINE_IN_TEN:
        run = "A program that takes a new path for each realisation gets the average: set simulation.paths for that."
    return (
        f" Simulated and Bias are averages over {rows.paths.count} random paths, and Scatter is the standard deviation "
        f"of the bias from path to path. {run}"
    )


def _note(rows: GradeTonnages, evidence: Subject) -> str:
    block, exact = evidence.settings.block, all(row.exact_bias for row in rows if row.quantity != "grade")
    support = (
        "nodes" if block is None else f"blocks of {by(block * (evidence.layout.targets.dimensions // len(block)))}"
    )
    basis = "The means of tonnage and metal are exact; the rest is estimated" if exact else "Estimated"
    if rows.tonnes is None:
        meaning = f"Tonnage is the share of {extent(evidence)} above the cut-off, and metal is that share × its grade."
        meaning += (
            " Points have no volume, so the density is not used." if evidence.settings.density is not None else ""
        )
    else:
        meaning = "Metal is tonnes × grade: for a grade in %, divide it by 100."
    return (
        f"Tonnage and metal of {support}, on average over realisations. {meaning} Spread is simulated over right, "
        f"and should be 1. Coverage is how often the run's P10–P90 holds the right value, and should be 80 %. "
        f"{basis} from {rows[0].realisations:,} realisations, ± one standard error.{_note_on_paths(rows)}"
        + (" That is the budget: for smaller errors, raise checks.max_realisations." if rows.cut_short else "")
    )


def _cells(row: GradeTonnage, rows: GradeTonnages) -> Iterable[str]:
    for side in row.simulated, row.target:
        yield "none" if side is None else _amount(row, side.mean, rows.tonnes).split()[0]
    decimals = _decimals((each.bias_standard_error for each in rows), 1, 100)
    yield "" if row.bias is None else _percent(row.bias, row.bias_standard_error, decimals, "+")
    if rows.paths is not None:
        yield "" if row.bias_over_paths is None else _percent(row.bias_over_paths.sd, None, decimals)
    yield "" if row.spread_ratio is None else _estimate(row.spread_ratio, row.spread_ratio_standard_error, 2)
    yield "" if row.coverage is None else _percent(row.coverage, row.coverage_standard_error, 0)


def table(rows: GradeTonnages, evidence: Subject) -> Table | None:
    if not rows:
        return None
    rows = rows.as_judged()
    labels = {"tonnage": "tonnage, %", "metal": "metal", "grade": "mean grade"}
    if rows.tonnes is not None:
        unit = unit_of(rows.tonnes)[1]
        labels |= {"tonnage": f"tonnage, {unit}", "metal": f"metal, {unit} × grade"}
    cells = []
    for row in rows:
        cutoff = f"{row.cutoff:g}{evidence.of(row.variable)}" if row.quantity == "tonnage" else ""
        cells.append([cutoff, labels[row.quantity], *_cells(row, rows)])
    bias = ["Bias"] if rows.paths is None else ["Bias", "Scatter"]
    headers = ["Cut-off", "Above it", "Simulated", "Right", *bias, "Spread", "Coverage"]
    return Table("", headers, cells, _note(rows, evidence))


CHECK = Check("grade_tonnage", lambda evidence: evidence.grade_tonnage, sentences, table, rank=5)
