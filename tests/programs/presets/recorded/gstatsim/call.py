"""Usage: python call.py. Realisations by GStatSim 1.2.0, which needs a NumPy before 2.4."""

import gstatsim
import numpy as np
import pandas as pd

data = pd.read_csv("../gstat-scattered/data.csv")
scattered = np.loadtxt("../gstat-scattered/nodes.csv", delimiter=",", skiprows=1)
grid = np.array([(x, 1.3 * y) for y in range(7) for x in range(9)])
variogram = [60, 0.1, 9, 3.6, 1.0, "Exponential"]
for name, nodes in ("scattered", scattered), ("grid", grid):
    for kriging in "simple", "ordinary":
        simulate = getattr(gstatsim.Interpolation, f"{kriging[0]}krige_sgs")
        np.savetxt(f"{name}-{kriging}.txt", simulate(nodes, data, "x", "y", "z", 20, variogram, 6, seed=7, quiet=True))
on_nodes = data.assign(x=grid[3::7, 0], y=grid[3::7, 1])
field = gstatsim.Interpolation.skrige_sgs(grid, on_nodes, "x", "y", "z", 20, variogram, 6, seed=7, quiet=True)
np.savetxt("data-on-nodes.txt", field)
