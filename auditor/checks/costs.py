"""What the mismatch costs in tonnage and metal: what is off beyond its error, and the figures."""

import math
from collections.abc import Iterable, Iterator

from auditor.checks.check import Check, Finding, Subject
from auditor.checks.gates import ERRORS, Rule
from auditor.checks.grade_tonnage.rows import RIGHT_COVERAGE, GradeTonnage, GradeTonnages, is_spurious
from auditor.checks.grade_tonnage.terms import Terms
from auditor.checks.spread import beyond_error
from auditor.wording import Table, by, percent

ROUNDING_OF_BIAS = 5e-4  # a bias under this would be shown as 0.0 %


def _figure(value: float) -> str:
    """Write a number to four significant digits."""
    if not 1e-4 <= abs(value) < 1e9:
        return f"{value:.4g}"
    return f"{value:,.{max(3 - math.floor(math.log10(abs(value))), 0)}f}"


def _decimals(errors: Iterable[float | None], usual: int, scale: float = 1.0) -> int:
    """The decimals to show: the `usual` number, or one more if an error, times `scale`, would round to zero."""
    return usual + any(error and scale * error < 0.5 * 10**-usual for error in errors)


def _estimate(value: float, error: float | None, decimals: int, sign: str = "") -> str:
    """Write a value with its standard error, if it has one. A `sign` of "+" marks positive values."""
    shown = f"{round(value, decimals) + 0.0:{sign},.{decimals}f}"
    return f"{shown} ± {max(error, 10**-decimals):,.{decimals}f}" if error else shown


def _percent(share: float, error: float | None, decimals: int, sign: str = "") -> str:
    return f"{_estimate(100 * share, 100 * (error or 0.0), decimals, sign)} %"


def _beyond_noise(gap: float, error: float | None, among: int = 1) -> float:
    """How much of a gap is left after three standard errors; 0 if it may be noise."""
    return gap - ERRORS * (error or 0.0) if gap > ROUNDING_OF_BIAS and beyond_error(gap, error, among) else 0.0


def _bias_beyond_noise(row: GradeTonnage) -> float:
    return _beyond_noise(abs(row.bias or 0.0), row.bias_standard_error)


def amount(rows: GradeTonnages, row: GradeTonnage, value: float) -> str:
    """Write one of a row's figures, in the unit that `label` names."""
    return _figure(value * rows.shown_unit(row.variable, row.quantity)[0])


def label(rows: GradeTonnages, row: GradeTonnage) -> str:
    """Name a row's quantity and its unit, as in "metal, kt"."""
    return ", ".join(filter(None, [rows.terms.name(row.quantity), rows.shown_unit(row.variable, row.quantity)[1]]))


def bias_cell(row: GradeTonnage, decimals: int = 1) -> str:
    return "" if row.bias is None else _percent(row.bias, row.bias_standard_error, decimals, "+")


def spread_cell(row: GradeTonnage) -> str:
    return "" if row.spread_ratio is None else _estimate(row.spread_ratio, row.spread_ratio_standard_error, 2)


def _with_unit(rows: GradeTonnages, row: GradeTonnage, value: float, evidence: Subject) -> str:
    """Write one of a row's figures for a sentence, as in "1,052 kt", "12.5 % of the area" or "16.1 kt of CU"."""
    words = f"{amount(rows, row, value)} {rows.shown_unit(row.variable, row.quantity)[1]}"
    if row.quantity == "metal":
        name = evidence.label(row.variable)
        return f"{words} of {'metal' if name == 'Z' else name}"
    return words if rows.tonnes else f"{words} of {rows.terms.extent}"


def _bias(rows: GradeTonnages, own: list[GradeTonnage], evidence: Subject) -> Finding | None:
    """The finding on one variable's bias, from its `own` rows, at the cut-off where it is furthest beyond noise."""
    terms = rows.terms
    worst = max(own, key=_bias_beyond_noise)
    of = evidence.of(worst.variable)
    whose = of.replace(" of ", " for ", 1)
    basis = "exact" if worst.exact_bias else "estimated"
    for row in own:
        if is_spurious(row) and row.simulated:
            found = _with_unit(rows, row, row.simulated.mean, evidence)
            where = f"above the {terms.cutoff} of {row.cutoff:g}{whose}"
            return Finding(1.0, f"The run puts {found} {where}; the target has none.")
    if not _bias_beyond_noise(worst):
        bounds = [abs(row.bias) + ERRORS * (row.bias_standard_error or 0.0) for row in own if row.bias is not None]
        if not bounds:
            return None
        if max(bounds) <= ROUNDING_OF_BIAS:
            return Finding(0.0, f"{terms.both.capitalize()}{of} have no bias ({basis}).")
        limit = percent(max(bounds))
        return Finding(0.0, f"No bias shows in {terms.tonnage} or {terms.metal}{of}: any is under {limit} (estimated).")
    clauses = []
    simulated = []
    right = []
    for row in own:
        if row.cutoff == worst.cutoff and row.simulated and row.target and _bias_beyond_noise(row):
            direction = "high" if row.simulated.mean > row.target.mean else "low"
            size = _percent(abs(row.bias or 0.0), row.bias_standard_error, _decimals([row.bias_standard_error], 1, 100))
            clauses.append(f"{terms.name(row.quantity)} is {size} too {direction}")
            if row.quantity == "tonnage" or row.scale is not None:
                simulated.append(_with_unit(rows, row, row.simulated.mean, evidence))
                right.append(f"{amount(rows, row, row.target.mean)} {rows.shown_unit(row.variable, row.quantity)[1]}")
    sentence = f"Above the {terms.cutoff} of {worst.cutoff:g}{whose}, {' and '.join(clauses)} ({basis})."
    if simulated:
        sentence += f" The run puts {' with '.join(simulated)} above it; {' with '.join(right)} is right."
    return Finding(abs(worst.bias or 0.0), sentence)


def _uncertainty(rows: list[GradeTonnage], terms: Terms, evidence: Subject) -> Iterator[Finding]:
    """The findings on one variable's worst coverage and worst spread, where they are beyond noise."""

    def name(row: GradeTonnage) -> str:
        return f"{terms.name(row.quantity)}{evidence.of(row.variable)} above {row.cutoff:g}"

    # Too much coverage is no finding: ties give it to a right run too, and too wide a spread is told below.
    def undercoverage(row: GradeTonnage) -> float:
        if row.coverage is None:
            return 0.0
        return _beyond_noise(RIGHT_COVERAGE - row.coverage, row.coverage_standard_error, len(rows))

    def spread_gap(row: GradeTonnage) -> float:
        if row.spread_ratio is None:
            return 0.0
        return _beyond_noise(abs(row.spread_ratio - 1), row.spread_ratio_standard_error, len(rows))

    if undercoverage(row := max(rows, key=undercoverage)):
        assert row.coverage is not None
        often = _percent(row.coverage, row.coverage_standard_error, 0)
        sentence = f"The run's P10–P90 for {name(row)} holds the right value {often} of the time, not 80 % (estimated)."
        yield Finding(RIGHT_COVERAGE - row.coverage, sentence)
    if spread_gap(row := max(rows, key=spread_gap)):
        assert row.spread_ratio is not None
        gap = abs(row.spread_ratio - 1)
        narrow = row.spread_ratio < 1
        how = f"{_percent(gap, row.spread_ratio_standard_error, 0)} too {'narrow' if narrow else 'wide'}"
        effect = f"risk is {'understated' if narrow else 'overstated'}"
        yield Finding(gap, f"The spread of {name(row)} is {how} (estimated): {effect}.")


def sentences(rows: GradeTonnages, evidence: Subject) -> Iterator[Finding]:
    """The findings for each variable: its bias, of size 0 if none shows, and then any fault in its uncertainty."""
    rows = rows.as_judged()
    for variable in dict.fromkeys(row.variable for row in rows):
        own = [row for row in rows if row.variable == variable and row.quantity != "grade"]
        if found := _bias(rows, own, evidence):
            yield found
        yield from _uncertainty(own, rows.terms, evidence)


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


def _note_on_units(rows: GradeTonnages, evidence: Subject) -> str:
    terms = rows.terms
    if rows.tonnes is None:
        words = (
            f"{terms.metal.capitalize()} is the share of {terms.extent} above the {terms.cutoff} × its {terms.grade}."
        )
        if evidence.settings.density is not None:
            words += " Points have no volume, so there are no tonnes."
        return words
    if any(row.quantity == "metal" and row.scale is None for row in rows):
        return 'For metal in tonnes or ounces, set data.unit to "%", "ppm" or "g/t".'
    return ""


def _note(rows: GradeTonnages, evidence: Subject) -> str:
    block = evidence.settings.block
    support = (
        "nodes" if block is None else f"blocks of {by(block * (evidence.layout.targets.dimensions // len(block)))}"
    )
    exact = all(row.exact_bias for row in rows if row.quantity != "grade")
    basis = f"The means of {rows.terms.both} are exact; the rest is estimated" if exact else "Estimated"
    sentences = [
        f"{rows.terms.both.capitalize()} of {support}, on average over realisations.",
        _note_on_units(rows, evidence),
        "Spread is simulated over right, and should be 1.",
        "Coverage is how often the run's P10–P90 holds the right value, and should be 80 %.",
        f"{basis} from {rows[0].realisations:,} realisations, ± one standard error.{_note_on_paths(rows)}",
    ]
    if rows.cut_short:
        sentences.append("For smaller errors, raise checks.max_realisations.")
    return " ".join(filter(None, sentences))


def _cells(row: GradeTonnage, rows: GradeTonnages) -> Iterable[str]:
    for side in row.simulated, row.target:
        yield "none" if side is None else amount(rows, row, side.mean)
    decimals = _decimals((each.bias_standard_error for each in rows if each.quantity != "grade"), 1, 100)
    yield bias_cell(row, decimals)
    if rows.paths is not None:
        yield "" if row.bias_over_paths is None else _percent(row.bias_over_paths.sd, None, decimals)
    yield spread_cell(row)
    yield "" if row.coverage is None else _percent(row.coverage, row.coverage_standard_error, 0)


def _row_heads(rows: GradeTonnages, row: GradeTonnage, of: str) -> list[str]:
    return [f"{row.cutoff:g}{of}" if row.quantity == "tonnage" else "", label(rows, row)]


def table(rows: GradeTonnages, evidence: Subject) -> Table | None:
    """The table of tonnage, metal and mean grade above each cut-off; None without cut-offs."""
    if not rows:
        return None
    rows = rows.as_judged()
    cells = [[*_row_heads(rows, row, evidence.of(row.variable)), *_cells(row, rows)] for row in rows]
    bias = ["Bias"] if rows.paths is None else ["Bias", "Scatter"]
    headers = [rows.terms.cutoff.capitalize(), "Above it", "Simulated", "Right", *bias, "Spread", "Coverage"]
    return Table("", headers, cells, _note(rows, evidence))


def quantile_table(rows: GradeTonnages, labels: dict[str, str]) -> Table:
    """The table of P10, P50 and P90 over realisations. `labels` name the variables."""
    cells = []
    for row in rows:
        heads = _row_heads(rows, row, f" of {labels[row.variable]}" if len(labels) > 1 else "")
        quantiles = [(side.p10, side.p50, side.p90) if side else (None,) * 3 for side in (row.simulated, row.target)]
        cells.append(
            [*heads, *("none" if each is None else amount(rows, row, each) for own in quantiles for each in own)]
        )
    headers = [rows.terms.cutoff.capitalize(), "Above it", "P10", "P50", "P90", "Right P10", "Right P50", "Right P90"]
    path = " The run's are on the path of this seed." if any(row.bias_over_paths for row in rows) else ""
    return Table(
        "", headers, cells, f"A tenth of the realisations are under P10, and a tenth over P90 (estimated).{path}"
    )


CHECK = Check("grade_tonnage", lambda evidence: evidence.grade_tonnage, sentences, table, rank=5)
