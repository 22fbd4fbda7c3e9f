"""Checks that the verbs run, and agree with one another."""

import contextlib
import copy
import html
import io
import json
import pickle
import tomllib
import warnings
from xml.etree import ElementTree

import numpy as np

import auditor
from auditor import cli
from auditor.methods.sampler import Sampler
from auditor.programs import job_of
from auditor.summary.text import Code
from tests.crossing.case import OneLine, grid_axes
from tests.crossing.comparing import (
    ROUNDING,
    assert_same,
    assert_well_formed,
    assert_within_errors,
    is_common,
    without,
)
from tests.crossing.trial import REALISATIONS, require
from tests.sampling import assert_sample_agrees, drawn

FALSE_ALARM_RATE = 0.01
_STRAYING = 0.5  # the η from which values run far into the flat ends of a back-transform, and are lost there
_SUMMARISED = 12  # realisations


def audit_is_well_formed(trial):
    """`audit` gives text, tables and strict JSON, and a verdict if there is a gate"""
    found = assert_well_formed(trial.audit)
    assert (found["passed"] is None) == (trial.study.max_eta is None and trial.study.max_bias is None)
    if found["passed"] and found["max_eta"] is not None and found["over_paths"] is None:
        assert found["eta"] <= found["max_eta"], "it passes with an η above the gate"


def reports_are_written(trial):
    """`write_report` writes JUnit, and now and then Markdown or a page with all figures"""
    verbs = [auditor.audit] * 4 + [auditor.compare, auditor.recommend]
    if trial.has_values:
        count = 1 if trial.replays else 40
        verbs += [lambda whole: auditor.verify(whole, drawn(whole, count))]
        verbs += [lambda whole: auditor.measure(whole, drawn(whole, 40))]
    random = trial.random("report")
    kind = random.choice(["xml", "md", "html"], p=[0.85, 0.1, 0.05])
    verb = auditor.audit if kind == "xml" else random.choice(verbs)
    result = trial.audit if verb is auditor.audit and trial.domain is None else verb(trial.whole)
    (path,) = auditor.write_report(result, trial.folder / f"report.{kind}")
    if kind == "xml":
        failed = ElementTree.parse(path).findall(".//failure") + ElementTree.parse(path).findall(".//error")
        assert bool(failed) == (result.passed is False or bool(getattr(result, "refused", None)))
    else:
        text = html.unescape(path.read_text(encoding="utf-8")).replace("\\", "")
        assert result._summary().verdict.casefold() in text.casefold(), "the report lacks the verdict"


def compare_agrees_with_audit(trial):
    """`compare`'s rows are the audits of their methods"""
    comparison = auditor.compare(trial.study)
    assert_well_formed(comparison)
    for reason in comparison.refused.values():
        trial.refusals.append(reason)
    own = trial.study.simulation.method
    other = trial.random("compare").choice(list(comparison.audits))
    for name, alone in (own, trial.audit), (other, auditor.audit(comparison.audits[other].study)):
        figures = (without(each.as_dict(), "warnings", "simulation") for each in (comparison.audits[name], alone))
        assert_same(*figures, where=name)
    assert comparison.passed == trial.audit.passed


def advice_holds(trial):
    """Making the changes that `recommend` states gives the figures and the verdict that it promises"""
    found = auditor.recommend(trial.study)
    changes = assert_well_formed(found)["changes"]
    advised = found.recommended or found.alternative
    for part in found._summary().parts:
        if isinstance(part, Code) and part.text.startswith("["):
            tomllib.loads(part.text)
    if advised is None:
        advised = found.nearest
        changes = advised.settings
        study = trial.study.with_settings(**changes)
    else:
        prefix = "simulation" if trial.domain is None else f"domains.{trial.domain}.simulation"
        study = trial.part_of(auditor.load(trial.path, {f"{prefix}.{key}": item for key, item in changes.items()}))
    audit = auditor.audit(study.replace(max_eta=found.study.max_eta))
    assert audit.passed == advised.passed, f"with {changes}, the audit's verdict is {audit.passed}"
    if not advised.screened:
        assert_same(advised.eta, audit.eta, where=f"η with {changes}")
    if advised.passed and advised.bias is not None:
        biases = [row.bias for row in audit.grade_tonnage if row.quantity != "grade" and row.bias is not None]
        assert_same(abs(advised.bias), max(map(abs, biases)), where=f"the bias with {changes}")


def estimate_agrees_with_exact(trial):
    """Estimated η is within its error of the exact one"""
    study = trial.study.replace(max_eta=None, max_bias=None, checks=trial.study.checks.replace(cutoffs=()))
    estimate = auditor.audit(study, exact=False)
    assert_well_formed(estimate)
    for found, exact in zip(estimate.blocks, trial.audit.blocks, strict=True):
        assert_within_errors(found.eta, exact.eta, found.eta_standard_error, where="estimated η", slack=1e-5)
    if estimate.blocks[0].eta_standard_error > 1e-6:
        gap = abs(estimate.blocks[0].eta - trial.audit.blocks[0].eta)
        trial.alarms["estimate"] = gap > 1.96 * estimate.blocks[0].eta_standard_error
    assert_same(estimate.mean_error, trial.audit.mean_error, where="the error of the mean")


def realisations_follow_the_law(trial):
    """`simulate`'s realisations have the audited mean and covariance"""
    kinds = np.broadcast_to(trial.study.data.transform if trial.study.data else "none", trial.study.model.count)
    require("normal-score" not in kinds and not trial.replays)
    fields = trial.realisations.copy()
    fields[:, kinds == "log"] = np.log(fields[:, kinds == "log"])
    law = trial.audit.law
    require(law.variances().max() > 1e-12)
    assert_sample_agrees(fields, law.mean, law.covariance() + 1e-14 * np.eye(law.size))


def tonnage_is_that_of_realisations(trial):
    """An audit's tonnage and metal are those of `simulate`'s realisations, added up by block and by mass"""
    study = trial.study
    require(trial.audit.grade_tonnage and not trial.replays)
    require(not any("with a weight of 0" in each for each in trial.audit.warnings))
    targets = study.targets
    masses = trial.densities(targets)
    blocks = np.arange(targets.size)
    on_grid = isinstance(targets, auditor.Grid)
    if study.checks.block is not None:
        offsets = targets.coordinates - targets.corner[: targets.dimensions]
        if on_grid:
            offsets = offsets @ grid_axes(targets.angles, targets.dimensions).T + np.divide(targets.spacing, 2)
        blocks = np.unique(np.floor(offsets / study.checks.block + 1e-7), axis=0, return_inverse=True)[1].ravel()
    members = (blocks == np.unique(blocks)[:, None]) * masses
    grades = trial.realisations @ members.T / members.sum(axis=1)
    for row in trial.audit.grade_tonnage:
        if row.quantity == "tonnage" and on_grid and study.checks.density is not None:
            assert_same(row.scale, masses.sum() * np.prod(targets.steps[: targets.dimensions]), where="the tonnes")
        if row.quantity != "grade" and is_common(row):
            own = grades[:, study.model.place(row.variable)]
            is_above = own > row.cutoff * (1 + 2e-7)
            amounts = (is_above * (own if row.quantity == "metal" else 1)) @ members.sum(axis=1) / masses.sum()
            errors = max(amounts.std(), row.simulated.sd) / np.sqrt([REALISATIONS, row.realisations])
            where = f"{row.quantity} above {row.cutoff:g}"
            assert_within_errors(row.simulated.mean, amounts.mean(), *errors, where=where, slack=1e-3)


def verify_accepts_simulate(trial):
    """`verify` accepts `simulate`'s realisations, in one of three tries"""
    tries = [trial.realisations] if trial.replays else np.split(trial.realisations[:90], 3)
    for fields in tries:
        found = auditor.verify(trial.study, fields, false_alarm_rate=FALSE_ALARM_RATE)
        assert_well_formed(found)
        assert not found.faults, found.faults
        trial.alarms.setdefault("verify", not found.passed)
        if found.passed:
            return
    raise AssertionError(found.as_text())


def measure_finds_eta(trial):
    """`measure`'s interval, made three times as wide, holds the audit's η"""
    require(not trial.replays)
    eta = trial.audit.eta
    if eta < _STRAYING:
        found = auditor.measure(trial.study, trial.realisations)
    else:
        require(trial.has_values)
        found = auditor.measure(trial.study, Sampler(job_of(trial.study)).gaussian(range(REALISATIONS)), gaussian=True)
    assert_well_formed(found)
    low, high = found.eta_interval
    trial.alarms["measure"] = not low - 1e-6 <= eta <= high + 1e-6
    width = high - low + 1e-6
    assert low - width <= eta <= high + width, f"η is {eta:.4g}, but the interval is {low:.4g} to {high:.4g}"


def krige_is_well_formed(trial):
    """`krige` gives text, tables and strict JSON, with cross-validation too, and honours the data"""
    require(trial.study.data is not None)
    found = auditor.krige(trial.study)
    assert_well_formed(found)
    gaps = np.linalg.norm(found.coordinates[:, None] - trial.study.data.coordinates, axis=2)
    is_sampled = (gaps < 1e-9) @ trial.study.data.measured(trial.study.model.count)
    assert (found.variances[is_sampled] == 0).all(), "a node on a datum has a variance"
    if trial.has_values:
        assert_well_formed(auditor.krige(trial.study, cross_validate=True))


def _fixes_drift(audit):
    """If the data do not, the target is that of simple kriging, and no longer that of the study's kind."""
    return not any("the target is that of simple kriging" in each for each in audit.warnings)


def krige_gives_the_target(trial):
    """`krige` from all the data gives the target's mean and variances"""
    require(trial.study.data is not None and _fixes_drift(trial.audit))
    settings = trial.audit.as_dict()["simulation"]
    keys = {"neighbours": "all", "search": {}, "kriging": settings["kriging"], "drift": settings.get("drift")}
    found = auditor.krige(trial.study.replace(krige=keys))
    target = trial.audit.target
    assert_same(found.variances.T.ravel(), target.variances(), where="the kriging variance")
    if trial.has_values:
        assert_same(found.estimates.T.ravel(), target.mean, where="the kriged mean")


def summary_describes_realisations(trial):
    """`simulate_summary` describes the blocks of `simulate`'s realisations"""
    require(trial.has_values)
    targets = trial.whole.targets
    fields = drawn(trial.whole, _SUMMARISED)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        table = auditor.simulate_summary(trial.whole, _SUMMARISED)
    rows = np.arange(targets.size)
    if "grid" in trial.case.tables and "nodes" in trial.case.files:
        holders = trial.rows_of_nodes(targets)
        rows = np.unique(holders)
        members = (holders == rows[:, None]) * trial.densities(targets)
        fields = fields @ members.T / members.sum(axis=1)
    labels = trial.study.provenance.columns or trial.study.model.names
    for label, own in zip(labels, fields.swapaxes(0, 1), strict=True):
        expected = {"mean": own.mean(axis=0), "sd": own.std(axis=0, ddof=1), "p90": np.quantile(own, 0.9, axis=0)}
        for name in filter(lambda name: name.startswith(f"{label}_above_"), table):
            cutoff = float(name.rpartition("_")[2])
            expected[name.removeprefix(f"{label}_")] = np.mean(own > cutoff + 2e-7 * abs(cutoff), axis=0)
        assert_same({key: table[f"{label}_{key}"][rows] for key in expected}, expected, where=label)


def domain_is_a_plain_study(trial):
    """A domain is the plain study of its rows, and the total is the sum of the domains"""
    require(trial.domain is not None)
    case = copy.deepcopy(trial.case)
    own = case.tables.pop("domains")[trial.domain]
    for name in case.tables.keys() & {"grid", "points", "data"}:
        keys = case.tables[name]
        keys["where"] = keys.get("where", {}) | {keys.pop("domain"): trial.domain}
    if (model := own.pop("model", None)) is not None:
        names = {"variables": list(trial.study.model.names)}
        case.tables["model"] = names | ({"expression": model} if isinstance(model, OneLine) else model)
    _lay_over(case.tables, own)
    plain = case.load(trial.folder / "plain")
    plain = plain.replace(domain=trial.domain, checks=plain.checks.replace(cutoffs=trial.study.checks.cutoffs))

    together = auditor.audit(trial.whole)
    assert_well_formed(together)
    trial.refusals += together.refused.values()
    audits = auditor.audit(plain), together.domains[trial.domain]
    assert_same(*(without(each.as_dict(), "warnings", "checksums") for each in audits), where=trial.domain)
    for number, total in enumerate(together.grade_tonnage):
        if total.quantity != "grade":
            parts = [(each.grade_tonnage[number], each.study.targets) for each in together.domains.values()]
            masses = [trial.densities(targets).sum() for _, targets in parts]
            expected = np.average([row.simulated.mean for row, _ in parts], weights=masses)
            assert_same(total.simulated.mean, expected, where=f"the total {total.quantity}")
    if trial.has_values:
        fields = drawn(trial.whole, 3)[..., trial.whole.nodes_of(trial.domain)]
        assert_same(fields, drawn(plain, 3), where="the domain's realisations")


def _lay_over(tables, own):
    for key, item in own.items():
        if isinstance(item, dict):
            _lay_over(tables.setdefault(key, {}), item)
        else:
            tables[key] = item


def copy_keeps_the_answer(trial):
    """A study that is pickled, copied or saved is equal, and keeps its answer on two threads"""
    study = trial.study
    copies = [pickle.loads(pickle.dumps(study)), copy.deepcopy(study), study.replace(), auditor.Study(**_saved(study))]
    for each in copies:
        assert each == study and hash(each) == hash(study), "a copy is not equal"
    found = auditor.audit(copies[trial.case.number % len(copies)], threads=2)
    assert_same(*(without(each.as_dict(), "warnings", "simulation") for each in (found, trial.audit)), tolerance=0)


def _saved(study):
    keys = study.model_dump()
    return keys | {"targets": type(study.targets)(**keys["targets"])}


def _command(*arguments):
    """Its exit status, and the JSON that it prints."""
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as errors:
        status = cli.run([*map(str, arguments), "--json"])
    if not out.getvalue():
        assert status == cli.BAD_INPUT, errors.getvalue()
        raise auditor.InputError(errors.getvalue())
    return status, json.loads(out.getvalue())


def commands_agree_with_python(trial):
    """A command prints what its function returns, and reads the realisations that `simulate` wrote"""
    random = trial.random("command")
    verbs = ["audit", "compare", "recommend"] + ["krige"] * ("data" in trial.case.tables)
    verb = random.choice(verbs + ["measure", "verify"] * 3 * trial.has_values)
    arguments = []
    fields = []
    if verb in ("measure", "verify"):
        arguments = [trial.folder / f"fields.{random.choice(['npy', 'csv', 'parquet', 'dat'])}"]
        written = "--output", *arguments, "--summary", trial.folder / "summary.csv"
        assert _command("simulate", trial.path, "--realisations", 10, *written)[0] == 0
        fields = [drawn(trial.whole, 10)]
    status, printed = _command(verb, trial.path, *arguments)
    result = getattr(auditor, verb)(trial.whole, *fields)
    expected = assert_well_formed(result)
    tolerance = 1e-4 if fields else ROUNDING  # `verify` magnifies the last digit that was written
    assert_same(_figures(printed), _figures(expected), tolerance, where=verb)
    is_incomplete = isinstance(result, auditor.DepositResult) and result.refused
    assert status == (2 if is_incomplete else int(getattr(result, "passed", None) is False)), f"the status is {status}"


def _figures(printed):
    """Without what only a file can tell, and the coverage, in which the last digit that was written can break a tie."""
    rows = [without(row, "coverage", "coverage_standard_error") for row in printed.get("grade_tonnage") or []]
    domains = {"domains": list(map(_figures, printed["domains"]))} if "domains" in printed else {}
    return without(printed, "columns", "warnings") | domains | {"grade_tonnage": rows}


def exact_method_has_no_finding(trial):
    """LU, a sequential simulation from all neighbours, and waves conditioned on all the data show no error"""
    given = trial.study.simulation
    random = trial.random("exact")
    everything = {"neighbours": "all", "data_neighbours": "all", "cokriging": "full"}
    kept = {key: item for key, item in given.given().items() if key in ("path", "cosimulation", "exact")}
    sequential = everything | kept | {"method": random.choice(["sequential", "two-step"])}
    settings = random.choice([{"method": "lu"}, {"method": "spectral"}, sequential, sequential])
    settings |= {"kriging": given.kriging, "drift": given.drift, "seed": given.seed}
    found = auditor.audit(trial.study.replace(simulation=settings, max_eta=1e-4, max_bias=None))
    assert_well_formed(found)
    require(_fixes_drift(found) or settings["method"] in ("lu", "spectral"))
    assert found.passed and (found.mean_error or 0) < 1e-5, f"{settings['method']}: {found._summary().first_line}"
    assert not [each.sentence for each in found._findings(costly=False) if each.size > 1e-4]
    if found.grade_tonnage:
        trial.alarms["finding"] = any(each.size for each in found._findings(costly=True))
    for row in filter(is_common, found.grade_tonnage):
        assert_within_errors(row.bias, 0.0, row.bias_standard_error, where=f"the bias of {row.quantity}")
