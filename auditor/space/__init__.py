"""Where things are: grids, points, ellipsoids, visiting paths and the search for neighbours."""
