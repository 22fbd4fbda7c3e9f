"""How much dearer the settings are that `recommend` finds by screening than those of the exhaustive search."""

import numpy as np

import auditor
from experiments.reporting import table, write_report

CASES = 8


def case(seed: int) -> tuple[str, auditor.Study]:
    """Just too large for the exhaustive search to be the default."""
    random = np.random.default_rng(seed)
    shape = [(48, 44), (16, 15, 9)][seed % 2]
    nugget = random.choice([0, 0.1, 0.3])
    kind = random.choice(["spherical", "exponential"])
    reach = round(max(shape) * random.uniform(0.15, 0.7))
    model = f"{1 - nugget:g} {kind}({reach}, {reach * random.choice([0.5, 1]):g})"
    model = f"{nugget:g} nugget + {model}" if nugget else model
    data = None
    name = "no data"
    if seed // 2 % 2:
        hole = np.repeat(np.arange(8), 10)
        collars = random.uniform(0, shape[:-1], (8, len(shape) - 1))
        depths = np.linspace(0.2, shape[-1] - 1.3, 10)
        data = auditor.Data(np.column_stack([collars[hole], np.tile(depths, 8)]), hole=hole)
        name = "8 holes"
    gate = random.choice([0.03, 0.05, 0.1])
    study = auditor.Study(auditor.Grid(shape), model, data=data, max_eta=gate, recommend={"greedy": False})
    return f"{'×'.join(map(str, shape))}, {model}, {name}", study


def main() -> None:
    rows = []
    for seed in range(CASES):
        name, study = case(seed)
        quick, whole = (auditor.recommend(study, exact=False, exhaustive=each) for each in (False, True))
        tried = [sum(each.eta is not None for each in result.candidates) for result in (quick, whole)]
        if quick.recommended and whole.recommended:
            outcome = f"{quick.recommended.cost / whole.recommended.cost:.2f} times the work"
        else:
            outcome = f"{'only exhaustive' if whole.passed else 'neither'} passes: η {quick.nearest.eta:.3f}"
            outcome += f" against {whole.nearest.eta:.3f}"
        rows.append([name, f"{study.max_eta:g}", *map(str, tried), outcome])
        print(*rows[-1], sep=" | ", flush=True)
    write_report(
        "screening",
        "What does screening lose?",
        "`recommend` on seeded studies, by default and with `--exhaustive`, with η estimated in both. The last column "
        "compares the work of simulating with the two answers.",
        table(["study", "gate", "tried", "tried exhaustively", "the screened answer"], rows),
    )


if __name__ == "__main__":
    main()
