"""Covariances between many scattered places times vectors, without visiting every pair.

Each structure is taken alone, in coordinates in which it is isotropic with a range of 1, and is split at a short
radius. Outside that it is smooth, and a polynomial continues it inward. The smooth part is interpolated from a
lattice, on which it is a convolution. The rest is zero beyond the radius, and is summed over the near pairs. This is
particle-mesh Ewald summation (Essmann and others, 1995). Where places crowd, the rest is split again, for a finer
lattice over that region alone.

The sums are wanted at the *sinks*, of values that are given at the *sources*. Each of these is one *side* of a layout:
all its nodes, or all its data.

`scattered` is the way in. `splitting` finds the splits that keep within what `budget` allows, and `plan` picks the
quickest for each region. `product` carries a plan out, with `lattice` and `near`.
"""
