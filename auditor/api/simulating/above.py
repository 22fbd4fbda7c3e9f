"""What lies above the cut-offs in the realisations that were drawn, for each domain and in total."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from auditor.checks.grade_tonnage.support import Support
from auditor.checks.grade_tonnage.terms import multiple_for, scale_of, terms_of
from auditor.checks.grading import cutoffs_of
from auditor.deposit import Deposit
from auditor.space.layout import Layout
from auditor.space.targets import Grid
from auditor.study import Study
from auditor.summary.subject import labels
from auditor.values import Floats
from auditor.wording import Table, column_of

_QUANTITIES = "tonnage", "metal"


class AboveCutoffs(NamedTuple):
    """Tonnage and metal above each cut-off in each realisation, as `shares` of the whole `mass`.

    `shares` are over (realisation, cut-off, tonnage or metal), with one variable's cut-offs after another's. The mass
    is in tonnes if the nodes are those of a grid and have a density.
    """

    shares: Floats
    mass: float


class AboveTally:
    """Adds up the blocks of `checks.block` that are above each cut-off, as an audit does."""

    def __init__(self, study: Study) -> None:
        targets = study.targets
        density = study.checks.density
        self._cutoffs = cutoffs_of(study.checks, study.model, study.data)
        self._support = Support(Layout(targets), study.checks.block, None, density)
        volume = targets.steps[: targets.dimensions].prod() if isinstance(targets, Grid) else 1.0
        self._mass = float(volume * np.broadcast_to(1.0 if density is None else density, targets.size).sum())
        self._shares: list[Floats] = []

    def add(self, batch: Floats) -> None:
        support = self._support
        tallies = [
            support.tally(support.of_grades(batch[:, variable]), np.array(cutoffs))
            for variable, cutoffs in enumerate(self._cutoffs)
            if cutoffs
        ]
        self._shares.append(np.concatenate(tallies, axis=1))

    def result(self) -> AboveCutoffs:
        return AboveCutoffs(np.concatenate(self._shares), self._mass)


def total_above(parts: Sequence[AboveCutoffs]) -> AboveCutoffs:
    """Add up the domains, realisation by realisation."""
    mass = sum(part.mass for part in parts)
    return AboveCutoffs(np.sum([part.shares * (part.mass / mass) for part in parts], axis=0), mass)


def above_rows(deposit: Deposit, above: AboveCutoffs | None) -> list[dict[str, Any]]:
    """A row for each variable, cut-off and quantity, in its `unit`; or where that is None, as a share."""
    if above is None:
        return []
    studies = list(deposit.domains.values())
    data = next((study.data for study in studies if study.data is not None), None)
    has_tonnes = studies[0].checks.density is not None and isinstance(deposit.targets, Grid)
    rows = []
    for place, (variable, cutoff) in enumerate(_cutoffs(studies[0])):
        grade_unit = None if data is None else data._of("unit", variable)
        for quantity, shares in zip(_QUANTITIES, above.shares[:, place].T, strict=True):
            scale, unit = scale_of(quantity, above.mass if has_tonnes else None, grade_unit)
            amounts = shares * (scale or 1.0)
            p10, p50, p90 = np.quantile(amounts, [0.1, 0.5, 0.9]).tolist()
            names = {"variable": studies[0].model.names[variable], "cutoff": cutoff, "quantity": quantity, "unit": unit}
            rows.append(names | {"mean": float(amounts.mean()), "p10": p10, "p50": p50, "p90": p90})
    return rows


def _cutoffs(study: Study) -> Iterator[tuple[int, float]]:
    """Each cut-off with its variable, in the order of `AboveCutoffs.shares`."""
    for variable, own in enumerate(cutoffs_of(study.checks, study.model, study.data)):
        yield from ((variable, cutoff) for cutoff in own)


def domains_table(deposit: Deposit, lines: Sequence[dict[str, Any]]) -> Table:
    """The table that `simulate` prints of a deposit: for each cut-off, a row for each of `lines`.

    Those are the domains as JSON has them, and last the total.
    """
    sizes = [[line["domain"], f"{line['nodes']:,}", f"{line['data']:,}"] for line in lines]
    total = lines[-1]["above"]
    if not total:
        return Table("", ["Domain", "Nodes", "Data"], sizes)
    study = next(iter(deposit.domains.values()))
    terms = terms_of(study.targets, study.checks)
    names = labels(study)
    count = len(_QUANTITIES)
    headers = [terms.cutoff.capitalize(), "Domain", "Nodes", "Data"]
    rows = []
    for row in total[::count]:
        cutoff = f"{row['cutoff']:g}" + (f" of {names[row['variable']]}" if len(names) > 1 else "")
        rows += [["" if place else cutoff, *size] for place, size in enumerate(sizes)]
    for first, quantity in enumerate(_QUANTITIES):
        own = [line["above"][place] for place in range(first, len(total), count) for line in lines]
        units = {row["unit"] for row in own}
        if quantity == "metal" and (None in units or len(units) > 1):
            continue  # it has no unit to head a column
        unit = units.pop()
        divisor, symbol = (0.01, "%") if unit is None else multiple_for(max(row["mean"] for row in own), unit)
        figures = column_of([row[key] / divisor for row in own for key in ("mean", "p10", "p90")], 4)
        headers += [f"{terms.name(quantity).capitalize()}, {symbol}", "P10–P90"]
        for cells, mean, low, high in zip(rows, figures[::3], figures[1::3], figures[2::3], strict=True):
            cells += [mean, f"{low}–{high}"]
    return Table(
        "", headers, rows, f"What lies above each {terms.cutoff}: the mean and the range of these realisations."
    )
