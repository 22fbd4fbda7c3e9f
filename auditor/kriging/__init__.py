"""Kriging systems and their weights, for one variable or several."""
