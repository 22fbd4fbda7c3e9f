"""Estimating tonnage, metal and mean grade above cut-offs, by drawing from a law and from its target."""
