"""Realisations of a study or a deposit, and their summary for each block."""
