"""The variogram that p-field realisations have on average, which is always shown beside η."""

from typing import Any

import numpy as np

from auditor.methods.p_field.averages import LagAverages
from auditor.space.axes import AXES
from auditor.values import Floats


def expected_rows(name: str, averages: LagAverages, model: Floats, field: Floats) -> list[dict[str, Any]]:
    """One variable's table, from the covariances of the `model` and of X at the lags of `averages`."""
    columns = {
        "lag": averages.steps,
        "distance": averages.vectors.sum(axis=1),
        "pairs": averages.pairs,
        "model": model[0] - model,
        "expected": averages.expected_variogram(field),
        "uncorrected": averages.expected_variogram(model / model[0]),
    }
    return [
        {"variable": name, "axis": AXES[averages.axis[row]]} | {key: each[row].item() for key, each in columns.items()}
        for row in range(1, len(model))
    ]


def expected_remark(rows: list[dict[str, Any]], subject: str, changed: bool) -> str:
    """Sentences on the first lag and the worst. If X was `changed`, they add the largest gap without the change."""
    gaps = np.abs([row["expected"] - row["model"] for row in rows])
    first = rows[0]
    worst = rows[int(gaps.argmax())]

    def at(row: dict[str, Any]) -> str:
        return f"{row['expected']:.4g} for the model's {row['model']:.4g} at {row['distance']:g} along {row['axis']}"

    text = f"{subject} is {at(first)}"
    if worst is not first:
        text += f", and {at(worst)}"
    text += f". Its largest gap is {gaps.max():.3g}"
    if changed:
        before = max(abs(row["uncorrected"] - row["model"]) for row in rows)
        text += f", against {before:.3g} uncorrected"
    return f"{text}."
