"""A deposit's domains are plain studies, and its total is their sum."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest

import auditor
from auditor import Data, Deposit, Grid, InputError, Study

GRID = Grid((12, 10), spacing=5.0)
WEST = GRID.coordinates[:, 0] < 20


def domain(mask, seed, density=2.5, draws=None, **keys):
    random = np.random.default_rng(seed)
    sites = GRID.coordinates[mask][random.choice(mask.sum(), 12, replace=False)] + random.uniform(-2, 2, (12, 2))
    data = Data(sites, random.lognormal(seed / 4, 0.5, 12), "normal-score", unit="g/t")
    checks = {"cutoffs": [1.0, 1.6], "block": 10.0, "density": density, "max_realisations": draws}
    keys = {"simulation": {"neighbours": 3}, "checks": checks} | keys
    return Study(GRID.replace(mask=mask), f"0.1 nugget + 0.9 spherical({20 + 10 * seed})", data=data, **keys)


def deposit(**keys):
    return Deposit({"west": domain(WEST, 0, **keys), "east": domain(~WEST, 1, np.linspace(2, 4, 80), **keys)})


def fields_of(whole, count):
    """Each domain's own realisations, laid side by side."""
    fields = np.empty((count, 1, whole.targets.size))
    for name, study in whole.domains.items():
        fields[..., whole.nodes_of(name)] = auditor.simulate(study, count)
    return fields


@pytest.fixture(scope="module")
def audited():
    return auditor.audit(deposit())


def test_the_total_is_that_of_the_domains_realisations_weighed_by_mass(audited):
    whole = audited.deposit
    grades, masses = fields_of(whole, 6000)[:, 0], np.full(120, 25 * 2.5)
    masses[~WEST] = 25 * np.linspace(2, 4, 80)
    labels = np.unique(GRID.coordinates // 10 @ [1, 100], return_inverse=True)[1]
    members = (labels == np.arange(labels.max() + 1)[:, None]) * masses
    blocks = grades @ members.T / members.sum(axis=1)
    tonnes = (blocks > 1.6) @ members.sum(axis=1)
    ounces = (blocks * (blocks > 1.6)) @ members.sum(axis=1) / 31.1034768
    for row, drawn, unit in zip(audited.grade_tonnage[3:5], (tonnes, ounces), ("t", "oz"), strict=True):
        found = row.simulated
        assert row.unit == unit
        assert row.scale * found.mean == pytest.approx(drawn.mean(), rel=0.02)
        assert row.scale * np.array([found.sd, found.p10, found.p90]) == pytest.approx(
            [drawn.std(), *np.quantile(drawn, [0.1, 0.9])], rel=0.08
        )
    for total, *parts in zip(
        audited.grade_tonnage, *(each.grade_tonnage for each in audited.domains.values()), strict=True
    ):
        if total.quantity != "grade":
            assert total.scale * total.target.mean == pytest.approx(sum(row.scale * row.target.mean for row in parts))
            assert min(row.bias for row in parts) <= total.bias <= max(row.bias for row in parts)
    assert audited.grade_tonnage[5].simulated.mean == pytest.approx(
        np.mean(31.1034768 * ounces[tonnes > 0] / tonnes[tonnes > 0]), rel=0.01
    )


def test_a_domain_has_the_figures_of_its_own_study_and_keeps_no_law(audited):
    found = json.loads(json.dumps(audited.as_dict(), allow_nan=False))
    alone = auditor.audit(audited.deposit.domain("EAST"))
    assert found["domains"][1] == alone.as_dict() and found["domains"][1]["domain"] == "east"
    assert audited.domains["east"].eta == alone.eta == auditor.audit(alone.study.replace(domain=None)).eta
    assert not hasattr(audited.domains["east"], "law")
    assert audited.as_tables()["domains"]["domain"] == ["west", "east"]
    assert "Total" in audited.as_text().split("Domain west")[0]


def test_domains_with_one_seed_are_independent():
    halves = [GRID.replace(mask=mask) for mask in (np.arange(120) < 60, np.arange(120) >= 60)]
    twins = Deposit({name: Study(half, "spherical(20)") for name, half in zip("ab", halves, strict=True)})
    first, second = (auditor.simulate(study, 300)[:, 0, 0] for study in twins.domains.values())
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.2


def test_every_domain_must_pass_and_a_refused_one_leaves_no_total(tmp_path):
    loose = deposit(max_eta=0.9, draws=128)
    assert auditor.audit(loose).passed
    assert auditor.audit(Deposit(loose.domains | {"east": loose.domains["east"].replace(max_eta=0.01)})).passed is False
    broken = loose.domains["west"].replace(model="linear(5)")
    result = auditor.audit(Deposit(loose.domains | {"west": broken}, {"north": "It has no block."}))
    assert (list(result.domains), sorted(result.refused)) == (["east"], ["north", "west"])
    assert (result.passed, result.as_dict()["grade_tonnage"]) == (False, [])
    assert "west was refused" in result.as_text()
    (file,) = auditor.write_report(result, tmp_path / "a.xml")
    cases = {case.get("name"): case[0].tag for case in ElementTree.parse(file).iter("testcase")}
    assert cases == {"study, domain east": "system-out", "study, domain north": "error", "study, domain west": "error"}


def test_the_other_verbs_go_through_the_domains(tmp_path):
    whole = deposit(
        draws=128, max_eta=0.1, recommend={"pin": ["path", "method", "separate_nugget"], "neighbours": [4, 24]}
    )
    fields = fields_of(whole, 40)
    results = [verb(whole) for verb in (auditor.recommend, auditor.compare, auditor.krige)]
    results += [verb(whole, fields) for verb in (auditor.measure, auditor.verify)]
    assert [list(each.domains) for each in results] == [["west", "east"]] * 5
    assert all(json.dumps(each.as_dict(), allow_nan=False) and "Domain east" in each.as_text() for each in results)
    advice, _, kriged, measured, verified = results
    assert advice.domains["east"].changes == auditor.recommend(whole.domains["east"]).changes
    assert "[domains.east.simulation]" in advice.as_text()
    np.testing.assert_array_equal(kriged.domains["west"].estimates, auditor.krige(whole.domains["west"]).estimates)
    assert verified.passed and measured.grade_tonnage[1].unit == "oz"
    assert measured.domains["west"].eta == auditor.measure(whole.domains["west"], fields[..., WEST]).eta
    for result in results[1], measured, verified:
        assert "Domain east" in auditor.write_report(result, tmp_path / "a.md")[0].read_text(encoding="utf-8")


def test_automatic_cut_offs_are_common_to_all_domains():
    whole = deposit(checks={"cutoffs": "auto"})
    values = np.concatenate([study.data.values[:, 0] for study in whole.domains.values()])
    for study in whole.domains.values():
        assert study.checks.cutoffs["Z"] == pytest.approx(np.quantile(values, [0.5, 0.75, 0.9]))


@pytest.mark.parametrize(
    ("east", "message"),
    [
        (domain(WEST, 1), "several domains"),
        (domain(~WEST, 1, None), "a density, or none"),
        (domain(~WEST, 1, checks={"cutoffs": 2.0, "density": 2.5}), "checks.cutoffs"),
    ],
    ids=["overlap", "density", "cutoffs"],
)
def test_domains_that_cannot_be_summed_are_refused(east, message):
    with pytest.raises(InputError, match=message):
        Deposit({"west": domain(WEST, 0), "east": east})


def test_domains_of_points_weigh_by_their_density_in_the_total():
    def part(first, mean, density):
        model = auditor.Model.parse("0.01 spherical(3)", mean=mean)
        return Study(auditor.Points(np.arange(first, first + 4.0)), model, checks={"cutoffs": 5, "density": density})

    total = auditor.audit(Deposit({"ore": part(0, 10, [2, 4, 2, 4]), "waste": part(9, 1, 1.0)})).grade_tonnage
    assert [row.simulated.mean for row in total[:2]] == pytest.approx([0.75, 7.5])
