"""Three small studies, which every program can be told."""

import numpy as np

import auditor

GRID = auditor.Grid((16, 12))


def _given(model: auditor.Model | str, count: int, kriging: str) -> auditor.Study:
    """Data off the nodes, drawn from the model. Their mean is made 0, since GStatSim takes it for the known one."""
    sites = np.random.default_rng(count).uniform(-0.5, (15.5, 11.5), (count, 2)).round(2)
    values = auditor.simulate(auditor.Study(auditor.Points(sites), model, {"method": "lu"})).ravel().round(6)
    return auditor.Study(GRID, model, {"kriging": kriging}, auditor.Data(sites, values - values.mean()))


def studies() -> dict[str, auditor.Study]:
    return {
        "No data: spherical, range 8": auditor.Study(GRID, "spherical(8)", {"kriging": "simple"}),
        "10 data, known mean: spherical, ranges 12 and 3, azimuth 30°": _given(
            auditor.Model([auditor.Structure("spherical", 1.0, (12, 3), (30,))]), 10, "simple"
        ),
        "15 data, unknown mean: a nugget of 0.1 and exponential, range 10": _given(
            "0.1 nugget + 0.9 exponential(10)", 15, "ordinary"
        ),
    }
