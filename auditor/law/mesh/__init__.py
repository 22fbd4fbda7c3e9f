"""Covariances between many scattered places times vectors, without visiting every pair.

Each structure is split at a short radius. Outside it the structure is smooth, and a polynomial continues it inward.
That smooth part is interpolated from a lattice, on which it is a convolution. What is left is zero beyond the
radius, and is kept as a sparse matrix. This is particle-mesh Ewald summation (Essmann and others, 1995).
"""
