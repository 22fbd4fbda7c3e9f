"""`krige`: estimates, their errors, and cross-validation."""
