"""Whether two results say the same: to rounding where a figure is exact, and otherwise within its error."""

import json
import math
import re

import numpy as np

ROUNDING = 1e-6
ERRORS = 6  # standard errors, which are themselves estimated from as few as 64 realisations


def assert_same(found, expected, tolerance=ROUNDING, where="the result"):
    """Of anything that JSON holds, and of arrays."""
    if isinstance(expected, dict) and isinstance(found, dict):
        assert found.keys() == expected.keys(), f"{where} differs in the keys {found.keys() ^ expected.keys()}"
        for key in expected:
            assert_same(found[key], expected[key], tolerance, f"{where}.{key}")
    elif isinstance(expected, list) and isinstance(found, list):
        assert len(found) == len(expected), f"{where} has {len(found)} items, not {len(expected)}"
        for place, (first, second) in enumerate(zip(found, expected, strict=True)):
            assert_same(first, second, tolerance, f"{where}[{place}]")
    elif isinstance(expected, float | np.ndarray) and found is not None:
        assert np.shape(found) == np.shape(expected), f"{where} has the shape {np.shape(found)}"
        scale = max(np.nanmax(np.abs(expected), initial=0.0), 1.0)
        gaps = np.where(np.isnan(found) & np.isnan(expected), 0.0, np.abs(found - expected))
        shown = f"{found}, not {expected}" if np.ndim(expected) == 0 else f"off by {gaps.max(initial=0):.3g}"
        assert (gaps <= tolerance * scale).all(), f"{where} is {shown}"
    else:
        assert found == expected, f"{where} is {found}, not {expected}"


def assert_within_errors(found, expected, *errors, where, slack=1e-4):
    limit = ERRORS * math.hypot(*(error or 0.0 for error in errors)) + slack
    assert abs(found - expected) <= limit, f"{where} is {found:.5g}, not {expected:.5g} ± {limit:.2g}"


def without(table, *keys):
    return {key: item for key, item in table.items() if key not in keys}


def assert_same_laws(found, expected, tolerance=ROUNDING):
    """Of two audits."""
    for name in "law", "target":
        first = getattr(found, name)
        second = getattr(expected, name)
        assert_same(first.mean, second.mean, tolerance, f"the {name}'s mean")
        assert_same(first.covariance(), second.covariance(), tolerance, f"the {name}'s covariance")


def assert_same_tonnage(found, expected):
    """Of two audits' rows. Their draws may differ, since a factor's pivots follow the rounding."""
    assert len(found) == len(expected), "the cut-offs differ"
    for first, second in zip(found, expected, strict=True):
        where = f"{second.quantity} above {second.cutoff:g}"
        assert_same([first.cutoff, first.scale, first.unit], [second.cutoff, second.scale, second.unit], where=where)
        if second.quantity == "grade" or not (is_common(first) and is_common(second)):
            continue
        errors = first.bias_standard_error, second.bias_standard_error
        assert_within_errors(first.bias, second.bias, *errors, where=f"the bias of {where}")
        if first.bias_over_paths and second.bias_over_paths:
            errors = first.bias_over_paths.standard_error, second.bias_over_paths.standard_error
            means = first.bias_over_paths.mean, second.bias_over_paths.mean
            assert_within_errors(*means, *errors, where=f"the bias over paths of {where}")


def is_common(row):
    """Whether most realisations have something above the cut-off. Otherwise few draws tell little of their error."""
    is_moderate = row.bias is not None and row.bias < 3
    return is_moderate and all(side.p10 > 0 and side.sd < side.mean for side in (row.simulated, row.target))


def assert_well_formed(result):
    """Its text, its tables and its JSON, which must be strict. Return that."""
    text = result.as_text(verbose=True)
    assert not (odd := re.search(r".*(\bnan\b|[^.\s] None\b).*", text)), f"the text has: {odd and odd[0]}"
    assert result._repr_html_()
    for name, columns in result.as_tables().items():
        assert len(set(map(len, columns.values()))) <= 1, f"the columns of {name} differ in length"
    return json.loads(json.dumps(result.as_dict(), allow_nan=False))
