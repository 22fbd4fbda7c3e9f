"""The San Fernando appendices of Carr, Myers and Glass (1985), Computers & Geosciences 11(2), 111-127.

The stations, the models and the tables in published/san-fernando-*.csv are theirs.
"""

from pathlib import Path

import numpy as np

import auditor
from experiments.reporting import table, write_report

VELOCITY = "1.5 nugget + 10.5 spherical(30)"
INTENSITY = "0.5 nugget + 1.3 spherical(30)"
PRINTED_SUM = "0.05 nugget + 1.95 spherical(30)"
VALID_SUM = "2.1 nugget + 15.7 spherical(30)"  # the printed pair, read as the cross variogram
ROUNDING = 0.0005


def published(name: str) -> np.ndarray:
    """A table's columns after the station's number."""
    path = Path(__file__).parent / "published" / f"san-fernando-{name}.csv"
    return np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:]


def study(pair: str | None, **settings: object) -> auditor.Study:
    """Both variables, whose sum has the model `pair`; or, without one, intensity alone."""
    stations = published("data")
    if pair is None:
        model = auditor.Model.parse(INTENSITY, variables=["intensity"])
        values = stations[:, 3]
    else:
        sums = auditor.Sums([VELOCITY, INTENSITY], [pair])
        model = sums.model(variables=["velocity", "intensity"], allow_invalid=pair == PRINTED_SUM)
        values = stations[:, 2:]
    kriging = auditor.Kriging(**{"kriging": "ordinary", "neighbours": "all", "search": {"radius": 100}} | settings)
    return auditor.Study(
        auditor.Points(stations[:, :2]), model, data=auditor.Data(stations[:, :2], values), krige=kriging
    )


def validated(pair: str | None, **settings: object):
    return auditor.krige(study(pair, **settings), cross_validate=True)


def as_printed(result) -> np.ndarray:
    return np.column_stack([result.estimates, result.trace])


def _side_by_side(names: list[str], **sources: np.ndarray) -> str:
    headers = [f"{name}, {source}" for name in names for source in sources]
    rows = np.stack(list(sources.values()), axis=2).reshape(-1, len(headers))
    return table(["station", *headers], [[n + 1, *(f"{x:.3f}" for x in row)] for n, row in enumerate(rows)])


def _gaps(ours: np.ndarray, theirs: np.ndarray) -> str:
    return "{:.3f} in velocity, {:.3f} in intensity and {:.3f} in the variance".format(
        *np.abs(ours - theirs).max(axis=0)
    )


def _appendix_2() -> list[str]:
    printed = published("appendix-2")
    ours = as_printed(validated(None))
    matched = np.abs(ours - printed) <= ROUNDING
    with_eight = (np.abs(as_printed(validated(None, neighbours=8)) - printed) <= ROUNDING).all(axis=1)
    return [
        f"## Appendix II, kriging of intensity: {'reproduced' if matched.all() else 'not reproduced'}",
        f"{matched.sum()} of {matched.size} numbers agree to the printed rounding. With the 8 neighbours that the "
        f"paper's listing fixes, only {with_eight.sum()} of {len(printed)} stations would.",
        _side_by_side(["intensity", "variance"], published=printed, computed=ours),
    ]


def _appendix_3() -> list[str]:
    printed = published("appendix-3")
    ours = as_printed(validated(PRINTED_SUM))
    valid = as_printed(validated(VALID_SUM))
    matched = np.abs(ours - printed) <= ROUNDING
    lower = (printed < ours).sum(axis=0)
    model = study(PRINTED_SUM).model
    stations = published("data")
    sills = model.nugget_sill, np.array(model.structures[0].sill)
    correlations = [sill[0, 1] / np.sqrt(sill[0, 0] * sill[1, 1]) for sill in sills]
    eigenvalues = data_eigenvalues(model)
    return [
        f"## Appendix III, cokriging: {'reproduced' if matched.all() else 'reproduced only roughly'}",
        f"{matched.sum()} of {matched.size} numbers agree to the printed rounding. The largest gaps are "
        f"{_gaps(ours, printed)}, which is the trace of the error covariance. They are systematic: the published "
        f"velocity is the lower at {lower[0]} of {len(printed)} stations, and the published variance at {lower[2]}. "
        "Their cause is not known.",
        "**The published model is no covariance**, and runs only with `allow_invalid`. The paper gives the pair's "
        "model as the variogram of the sum. That makes the variables correlate at {:.2f} in the nugget and {:.2f} in "
        "the spherical structure".format(*correlations)
        + f", while the data correlate at {np.corrcoef(stations[:, 2:].T)[0, 1]:+.2f}. The covariance matrix of the "
        f"{len(eigenvalues)} data has {np.sum(eigenvalues < 0)} negative eigenvalues, down to {eigenvalues[0]:.4f}.",
        "The pair's model was probably meant as the cross variogram. Read so it is valid, and gives the columns "
        f'"valid", which miss the appendix by up to {_gaps(valid, printed)}.',
        _side_by_side(["velocity", "intensity", "variance"], published=printed, computed=ours, valid=valid),
    ]


def data_eigenvalues(model: auditor.Model) -> np.ndarray:
    places = published("data")[:, :2]
    blocks = model.covariance((places[:, None] - places).reshape(-1, 2)).reshape(len(places), len(places), 2, 2)
    return np.linalg.eigvalsh(blocks.transpose(0, 2, 1, 3).reshape(2 * len(places), -1))


def _errors_and_sweeps() -> list[str]:
    cases = {"kriging": None, "cokriging, published model": PRINTED_SUM, "cokriging, valid model": VALID_SUM}
    errors = []
    rows = []
    for name, pair in cases.items():
        direct = validated(pair)
        swept = validated(pair, solver="projection")
        early = validated(pair, solver="projection", max_sweeps=200)
        errors.append(direct.cross_validation[-1].mean_squared_error)
        gaps = [f"{np.abs(as_printed(each) - as_printed(direct)).max():.2g}" for each in (swept, early)]
        rows.append([name, f"{swept.sweeps.min()} to {swept.sweeps.max()}", *gaps, np.sum(~early.converged)])
    headers = ["", "sweeps to converge", "largest gap to the direct solver", "the same after 200", "then unconverged"]
    return [
        "## What cokriging gains",
        table(
            ["", "mean squared error of intensity"], [[name, f"{x:.3f}"] for name, x in zip(cases, errors, strict=True)]
        ),
        f"The valid model keeps {100 * (errors[0] - errors[2]) / (errors[0] - errors[1]):.0f} % of the published gain.",
        "## The projection solver",
        "The original stops after 200 sweeps at most. Here it runs to a relative residual of 1e-10.",
        table(headers, rows),
    ]


def main() -> None:
    write_report(
        "san-fernando",
        "The San Fernando appendices",
        "Written by `python -m experiments.san_fernando`. The data, models and published figures are those of Carr, "
        "Myers and Glass (1985), *Computers & Geosciences* 11(2), 111–127. Their tables are leave-one-out "
        "cross-validation by ordinary (co)kriging, from every other station within a distance of 100.",
        *_appendix_2(),
        *_appendix_3(),
        *_errors_and_sweeps(),
    )


if __name__ == "__main__":
    main()
