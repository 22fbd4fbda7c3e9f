"""The pass over both covariance matrices that gives η: a whole sweep, or random probes."""
