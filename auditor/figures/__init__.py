"""The figures of the reports. Each function takes a result and a matplotlib `ax`, and returns the `ax`.

Without an `ax`, a new pyplot figure is made. ``ax.figure.savefig("name.svg")`` saves it.
"""

from auditor.figures.counts import bias_curves, eta_curves
from auditor.figures.grades import data_map, grade_tonnage_curves, realisation_map
from auditor.figures.maps import covariance_map, mean_error_map, path_map, variance_map
from auditor.figures.mismatch import cross_blocks, direction_errors, eta_by_method
from auditor.figures.profiles import histogram, swath
from auditor.figures.variograms import data_variogram, variogram_boxes, variogram_curves

__all__ = [
    "bias_curves",
    "covariance_map",
    "cross_blocks",
    "data_map",
    "data_variogram",
    "direction_errors",
    "eta_by_method",
    "eta_curves",
    "grade_tonnage_curves",
    "histogram",
    "mean_error_map",
    "path_map",
    "realisation_map",
    "swath",
    "variance_map",
    "variogram_boxes",
    "variogram_curves",
]
