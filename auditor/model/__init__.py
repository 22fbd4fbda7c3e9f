"""Covariance models, and the data with their transforms."""
