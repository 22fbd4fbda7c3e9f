"""Usage: python call.py BATCH CALLS OUTPUT.npy

Calls geone CALLS times, for 100 realisations each. Realisations of one call share their random numbers, so the calls,
whose seeds are drawn at random, are the independent units. OUTPUT has the shape (call, realisation, node).
"""

import sys

import geone
import numpy as np

model = geone.covModel.CovModel2D(elem=[("spherical", {"w": 1.0, "r": [9.0, 9.0]})])
data = np.loadtxt("data.csv", delimiter=",", skiprows=1)
fields = []
for seed in np.random.default_rng(int(sys.argv[1])).integers(1, 10**6, int(sys.argv[2])).tolist():
    result = geone.geosclassicinterface.simulate(
        model,
        (16, 12),
        (1.0, 1.0),
        (-0.5, -0.5),
        x=data[:, :2],
        v=data[:, 2],
        nneighborMax=8,
        nreal=100,
        seed=seed,
        nproc=1,
        nthreads_per_proc=1,
        verbose=0,
    )
    fields.append(result["image"].val.reshape(100, -1))
np.save(sys.argv[3], np.array(fields, dtype="float32"))
