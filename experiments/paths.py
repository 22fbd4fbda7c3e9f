"""Does a pass on a random path hold for nine paths in ten, and which settings act on each part of a bias?

The truth comes from dense matrices alone: each path's covariance is factorised, and multiplied by the same white noise.
"""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np
from scipy.stats import norm, rankdata
from tqdm import tqdm

import auditor
from auditor.runtime.threads import thread_count, using_threads
from experiments.reporting import table, write_report

STUDIES = 20
TRUE_PATHS = 100
DRAWS = 2_000
GATES = 0.95, 1.15, 1.4, 2.0  # times the true ninth decile, so that every verdict is a near thing
SEEDS = 3
KEYS = "max_bias", "max_eta"
CHANGES = {
    "`neighbours`: 8 → 32": {"neighbours": 32, "data_neighbours": 8},
    "`data_neighbours`: 8 → 32": {"neighbours": 8, "data_neighbours": 32},
    "Both": {"neighbours": 32, "data_neighbours": 32},
    "Two steps, conditioned on all the data": {"neighbours": 8, "method": "two-step", "conditioning_neighbours": "all"},
}


def case(number: int) -> auditor.Study:
    """Two or three axes, blocks or nodes, either random path, and either kind of kriging. One in six has no data."""
    random = np.random.default_rng([number, 17])
    shape = [(22, 20), (10, 9, 5)][number % 2]
    nugget = random.choice([0.05, 0.15, 0.3])
    kind = random.choice(["spherical", "exponential"])
    model = f"{nugget:g} nugget + {1 - nugget:g} {kind}({round(max(shape) * random.uniform(0.3, 0.8))})"
    settings = {
        "path": "multigrid" if number % 4 == 3 else "random",
        "neighbours": int(random.choice([4, 8, 12, 20])),
        "kriging": str(random.choice(["simple", "ordinary"])),
    }
    checks = {"block": 2.0} if number % 3 else {}
    if number % 6 == 5:
        return auditor.Study(auditor.Grid(shape), model, settings, checks=checks | {"cutoffs": [0.3, 0.9]})
    sites = random.uniform(0, np.array(shape) - 1, (int(random.integers(25, 70)), len(shape)))
    covariance = auditor.audit(auditor.Study(auditor.Points(sites), model, {"method": "lu"})).target.covariance()
    grades = np.exp(0.7 * np.linalg.cholesky(covariance) @ random.normal(size=len(sites)))
    checks["cutoffs"] = np.quantile(grades, [0.4, 0.8]).round(2).tolist()
    return auditor.Study(
        auditor.Grid(shape), model, settings, auditor.Data(sites, grades, "normal-score"), checks=checks
    )


class Dense:
    """Tonnage and metal of any Gaussian law on a study's nodes, always from the same white noise."""

    def __init__(self, study: auditor.Study) -> None:
        self.study = study
        self.white = np.random.default_rng(0).normal(size=(study.targets.size, DRAWS // 2))
        cells = (study.targets.coordinates // (study.checks.block or (1.0,))[0]).astype(int)
        blocks = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
        members = blocks == np.arange(blocks.max() + 1)[:, None]
        self.weights = members.mean(axis=1)
        self.averaging = members / members.sum(axis=1, keepdims=True)
        target = self.laws(study)[1]
        self.covariance = target.covariance()
        self.right_noise = self.noise(self.covariance)
        self.right = self.amounts(target.mean, self.right_noise)

    @staticmethod
    def laws(study: auditor.Study) -> tuple[auditor.Law, auditor.Law]:
        result = auditor.audit(study.replace(checks={"lags": [1]}))
        return result.law, result.target

    def noise(self, covariance: np.ndarray) -> np.ndarray:
        half = np.linalg.cholesky(covariance) @ self.white
        return np.hstack([half, -half])

    def amounts(self, mean: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Tonnage and metal for each cut-off in turn."""
        grades = mean[:, None] + noise
        if (data := self.study.data) is not None:
            values = np.sort(data.values[:, 0])
            grades = np.interp(grades, norm.ppf((rankdata(values) - 0.5) / len(values)), values)
        blocks = self.averaging @ grades
        above = [blocks > cutoff for cutoff in self.study.checks.cutoffs]
        return np.array([(self.weights @ each).mean() for ore in above for each in (ore, ore * blocks)])

    def figures(self, study: auditor.Study) -> tuple[float, np.ndarray, np.ndarray]:
        """η, the biases, and their parts that are due to the mean."""
        law = self.laws(study)[0]
        covariance = law.covariance()
        eta = np.linalg.norm(covariance - self.covariance) / np.linalg.norm(self.covariance)
        biases = (
            self.amounts(law.mean, noise) / self.right - 1 for noise in (self.noise(covariance), self.right_noise)
        )
        return eta, *biases


def verdicts(study: auditor.Study, key: str, sizes: np.ndarray) -> list[tuple[float, bool]]:
    """For each gate: the true share of paths within it, and whether the study passes."""
    gates = np.quantile(sizes, 0.9) * np.array(GATES) ** (1 if key == "max_bias" else 0.15)  # η scatters far less
    return [(np.mean(sizes <= gate), auditor.audit(study.replace(**{key: gate})).passed) for gate in gates]


def seeds_disagree(study: auditor.Study) -> bool:
    return len({auditor.audit(study.with_settings(seed=seed)).passed for seed in range(SEEDS)}) > 1


def parts(dense: Dense, **changes: object) -> np.ndarray:
    """The root mean square of each part of the biases, over a few paths."""
    found = [dense.figures(dense.study.with_settings(seed=seed, **changes))[1:] for seed in range(6)]
    biases, of_mean = np.swapaxes(found, 0, 1)
    return np.sqrt([np.mean(of_mean**2), np.mean((biases - of_mean) ** 2)])


class Findings(NamedTuple):
    """What one study shows. `scores` and `scatters` compare each printed bias with the dense one."""

    verdicts: dict[str, list[tuple[float, bool]]]
    disagreements: dict[tuple[str, bool], bool]
    scores: np.ndarray
    scatters: np.ndarray
    effects: dict[str, np.ndarray]


@using_threads(1)
def findings(number: int) -> Findings:
    study = case(number)
    dense = Dense(study)
    truth = [dense.figures(study.with_settings(seed=1000 + path)) for path in range(TRUE_PATHS)]
    etas, biases, _ = map(np.array, zip(*truth, strict=True))
    found = {}
    disagreements = {}
    for key, sizes in zip(KEYS, (np.abs(biases).max(axis=1), etas), strict=True):
        own = study if key == "max_bias" else study.replace(checks={})
        found[key] = verdicts(own, key, sizes)
        gate = 1.05 * np.quantile(sizes, 0.9 if key == "max_bias" else 0.3)
        for any_path in True, False:
            disagreements[key, any_path] = seeds_disagree(own.replace(any_path=any_path, **{key: gate}))
    rows = [row.bias_over_paths for row in auditor.audit(study).grade_tonnage if row.quantity != "grade"]
    errors = np.hypot([row.standard_error for row in rows], biases.std(axis=0) / TRUE_PATHS**0.5)
    scores = ([row.mean for row in rows] - biases.mean(axis=0)) / errors
    scatters = [row.sd for row in rows] / biases.std(axis=0, ddof=1)
    effects = {}
    if study.data is not None:
        before = parts(dense, neighbours=8, data_neighbours=8)
        effects = {name: parts(dense, **changes) / before for name, changes in CHANGES.items()}
    return Findings(found, disagreements, scores, scatters, effects)


def main() -> None:
    with ProcessPoolExecutor(thread_count(), get_context("spawn")) as pool:
        studies = list(tqdm(pool.map(findings, range(STUDIES)), "Studies", STUDIES))
    found = {key: [pair for each in studies for pair in each.verdicts[key]] for key in KEYS}
    disagreements = {key: sum(each.disagreements[key] for each in studies) for key in studies[0].disagreements}
    scores = np.concatenate([each.scores for each in studies])
    scatters = np.concatenate([each.scatters for each in studies])
    effects = {name: [each.effects[name] for each in studies if each.effects] for name in CHANGES}

    rows = []
    for key, pairs in found.items():
        shares, passed = map(np.array, zip(*pairs, strict=True))
        safe = shares >= 0.98
        rows.append(
            [
                f"`{key}`",
                len(pairs),
                passed.sum(),
                np.sum(passed & (shares < 0.9)),
                f"{100 * shares[passed].min():.0f} %",
                f"{np.sum(safe & ~passed)} of {safe.sum()}",
                f"{disagreements[key, True]} of {STUDIES}",
                f"{disagreements[key, False]} of {STUDIES}",
            ]
        )
    headers = ["gate", "verdicts", "passes", "false passes", "fewest paths within, of any pass"]
    headers += ["fails, though 98 % of paths are within", "seeds disagree", "they do with `any_path = false`"]
    low, middle, high = np.quantile(scatters, [0.1, 0.5, 0.9])
    write_report(
        "paths",
        "Does a pass hold on any path?",
        f"{STUDIES} seeded studies of 440 or 450 nodes have random or multigrid paths, and 4 to 20 neighbours. "
        f"For each, η and the biases of {TRUE_PATHS} other paths come from dense matrices, with {DRAWS:,} draws a "
        f"path. Each study is then audited against {len(GATES)} gates near its true ninth decile, where a verdict is "
        "hardest. A pass is false if under nine paths in ten are within the gate. At one more such gate, "
        f"{SEEDS} seeds are compared.",
        table(headers, rows),
        f"The printed bias over paths is within two standard errors of the dense one in "
        f"{100 * np.mean(np.abs(scores) < 2):.0f} % of {len(scores)} rows. The printed scatter is {middle:.2f} times "
        f"the dense one at the median, and {low:.2f} to {high:.2f} times it in eight rows of ten.",
        "## Which setting acts on which part of a bias",
        "The size of each part after a change, as a share of its size with 8 neighbours and 8 data: the median over "
        "the studies that have data, and the quartiles.",
        table(
            ["change", "part due to the mean", "the rest"],
            [
                [
                    name,
                    *(
                        "{1:.2f} ({0:.2f} to {2:.2f})".format(*each)
                        for each in np.quantile(own, [0.25, 0.5, 0.75], axis=0).T
                    ),
                ]
                for name, own in effects.items()
            ],
        ),
    )


if __name__ == "__main__":
    main()
