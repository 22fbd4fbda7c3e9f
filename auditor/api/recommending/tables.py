"""A search's figures for people, in the terms of the gate."""

from auditor.api.recommending.candidate import Candidate
from auditor.checks.grade_tonnage.paths import Scatter
from auditor.study import Study
from auditor.wording import Table, counted, eta_text, percent, signed

_SHOWN_FAMILIES = 5  # rows of the table of η, so that it fits a screen


def was_tried(candidate: Candidate) -> bool:
    """Whether the candidate has figures or was refused, and was not merely skipped."""
    return candidate.eta is not None or not candidate.screened


def judged_eta(candidate: Candidate) -> tuple[float, float]:
    """The η that a gate goes by, with its standard error: on a random path, the average over paths."""
    if candidate.over_paths is not None and (eta := candidate.over_paths.eta) is not None:
        return eta.mean, eta.standard_error
    return candidate.eta or 0.0, candidate.eta_standard_error or 0.0


def _largest_bias(candidate: Candidate) -> tuple[str, Scatter | None]:
    """The name and the size of the largest bias that the gate judges, if there is one."""
    return next(iter(candidate._biases.items()), ("", None))


def figures_text(candidate: Candidate, study: Study) -> str:
    """What the gates judge, as a clause: 'η = 0.0412 (exact), within the gate of 0.05'."""
    clauses = []
    paths = candidate.over_paths
    if study.max_eta is not None:
        clause = f"η = {eta_text(candidate.eta or 0.0, candidate.eta_standard_error or 0.0)}"
        clause += " (exact)" if candidate.exact else " (estimated)"
        if paths is not None and paths.eta is not None and paths.eta.sd:
            clause += f" for this seed, and {eta_text(paths.eta.mean)} over paths (scatter {eta_text(paths.eta.sd)})"
        clauses.append(clause)
    name, bias = _largest_bias(candidate)
    if bias is not None:
        clause = f"the largest bias, of {name}, is {signed(bias.mean, bias.standard_error)}"
        if paths is not None:
            clause += f" over {counted(paths.count, 'path')}" + (f" (scatter {percent(bias.sd)})" if bias.sd else "")
        clauses.append(clause)
    text = ", and ".join(clauses) or "nothing lies above a cut-off"
    return f"{text}, within the gate of {study._gate_text}" if candidate.passed else text


def eta_table(curves: dict[str, list[Candidate]], greedy: int, key: str) -> Table:
    """A table of η against the count, for the best families and the greedy ones: the last `greedy` of `curves`."""
    names = list(curves)
    ordinary = len(names) - greedy
    shown = names[: min(_SHOWN_FAMILIES, ordinary)] + names[ordinary:]
    cells = {name: {each.settings[key]: _eta_cell(each) for each in curves[name]} for name in shown}
    counts = sorted({count for row in cells.values() for count in row})
    every = [each for name in shown for each in curves[name] if each.eta is not None]
    kind = "exact" if all(each.exact for each in every if not each.screened) else "estimated"
    title = f"η ({kind}) against {key.replace('_', ' ')}"
    if ordinary > _SHOWN_FAMILIES:
        title += f", for the best {_SHOWN_FAMILIES} of the {ordinary} combinations of other settings that were tried"
    note = "* passes."
    if any(each.screened for each in every):
        note += " ~ is a rough estimate."
    if any(each.over_paths for each in every):
        note += " On a random or multigrid path, η is the average over the paths tried."
    rows = [[name, *(row.get(count, "") for count in counts)] for name, row in cells.items()]
    return Table(f"{title}.", ["", *map(str, counts)], rows, note)


def _eta_cell(candidate: Candidate) -> str:
    if candidate.eta is None:
        return "refused"
    figure = f"{judged_eta(candidate)[0]:.3f}"[:7]
    if candidate.passed:
        return f"{figure}*"
    return f"{figure}~" if candidate.screened else figure


def bias_table(family: list[Candidate], name: str, key: str) -> Table:
    """A table of the largest bias at each count of one family."""
    rows = []
    for each in family:
        what, bias = _largest_bias(each)
        paths = each.over_paths.count if each.over_paths else 0
        rows.append(
            {
                key.replace("_", " ").capitalize(): str(each.settings[key]),
                "Largest bias": signed(bias.mean, bias.standard_error) if bias else "",
                "Scatter": percent(bias.sd) if bias and paths > 1 else "",
                "Paths": str(paths or ""),
                "Of": what,
                "Gate": _gate_cell(each),
            }
        )
    headers = [header for header in rows[0] if any(row[header] for row in rows)]
    note = "Estimated, ± one standard error." if any("±" in row["Largest bias"] for row in rows) else "Exact."
    if "Paths" in headers:
        note += " The bias is the average over random paths, and Scatter its standard deviation between them."
    title = f"The bias against {key.replace('_', ' ')}{f' ({name})' if name else ''}."
    return Table(title, headers, [[row[header] for header in headers] for row in rows], note)


def _gate_cell(candidate: Candidate) -> str:
    if candidate.eta is None:
        return "refused"
    if candidate.passed:
        return "passes, but more fail" if candidate.larger_count_fails else "passes"
    return "not judged" if candidate._is_open else "fails"


def runners_up_table(others: list[Candidate], best: Candidate, names: dict[int, str], key: str | None) -> Table:
    """A table of other candidates that pass, with how much more work they take than the `best`."""
    by_bias = bool(best._biases)
    rows = []
    for each in others:
        words = [names[each.family] if len(names) > 1 else "", f"{each.settings[key]} {key}" if key else ""]
        _, bias = _largest_bias(each)
        figure = eta_text(*judged_eta(each)) if bias is None else signed(bias.mean, bias.standard_error)
        rows.append([", ".join(filter(None, words)), figure, _more_work(each.cost / best.cost)])
    return Table("", ["Runners-up", "Largest bias" if by_bias else "η", "More work"], rows)


def _more_work(ratio: float) -> str:
    """A ratio of costs as a percentage, with digits enough to show why the recommended candidate came first."""
    share = 100 * (ratio - 1)
    if share <= 0:
        return "none"
    return f"+{share:,.0f} %" if share >= 10 else f"+{float(f'{share:.2g}'):g} %"
