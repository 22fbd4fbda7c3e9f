"""Usage: python call.py. The mean of 12,000 realisations by geone 1.3.4, with a datum beyond the grid."""

import geone
import numpy as np

model = geone.covModel.CovModel2D([("spherical", {"w": 0.9, "r": [9.0, 4.0]}), ("nugget", {"w": 0.1})], alpha=-60.0)
data = np.vstack([np.loadtxt("../geone-conditional/data.csv", delimiter=",", skiprows=1), [16.5, 9, 1.5]])
grid, settings = (
    ((16, 12), (1.0, 1.0), (-0.5, -0.5)),
    {"nneighborMax": 8, "nreal": 100, "nproc": 1, "nthreads_per_proc": 1},
)
fields = [
    geone.geosclassicinterface.simulate(model, *grid, x=data[:, :2], v=data[:, 2], seed=seed, verbose=0, **settings)[
        "image"
    ].val
    for seed in np.random.default_rng(0).integers(1, 10**6, 120).tolist()
]
np.savetxt("mean.txt", np.reshape(fields, (-1, 192)).mean(axis=0), "%.4f")
