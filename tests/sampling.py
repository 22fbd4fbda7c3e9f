"""Whether a study's realisations agree with its audited law, within sampling error."""

import warnings

import numpy as np
from scipy.special import ndtri

import auditor

FALSE_ALARM = 1e-6  # for all the means and covariances of one call together


def drawn(study, count, **options):
    """`auditor.simulate`, without the study's warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return auditor.simulate(study, count, **options)


def assert_sample_agrees(fields, mean, covariance):
    """`fields` has a realisation in each row. Each mean and covariance is held to its own standard error.

    The errors come from the sample's fourth moments, so mixtures and other laws that are not Gaussian will do.
    The covariances are also tried along their principal directions, which shows errors that are small but shared.
    """
    residuals, rounding = fields.reshape(len(fields), -1) - mean, 1e-7 * np.sqrt(covariance.max())
    count, size = residuals.shape
    limit = -ndtri(FALSE_ALARM / (2 * size * (size + 2))) * (1 + 10 / np.sqrt(count))  # products are skewed
    excess = np.abs(residuals.mean(axis=0)) - limit * residuals.std(axis=0) / np.sqrt(count)
    assert excess.max() <= rounding, f"the mean of entry {excess.argmax()} is off"
    variances, directions = np.linalg.eigh(covariance)
    for kind, values, goal in ("entries", residuals, covariance), ("modes", residuals @ directions, np.diag(variances)):
        sample = values.T @ values / count
        errors = np.sqrt(np.maximum((values**2).T @ values**2 / count - sample**2, 0) / count)
        excess = np.abs(sample - goal) - limit * errors
        worst = np.unravel_index(excess.argmax(), excess.shape)
        assert excess.max() <= 100 * rounding**2 * size, f"{kind} {worst}: {sample[worst]:.4g}, not {goal[worst]:.4g}"


def assert_follows_law(study, count=4000):
    """For a study of up to a few hundred values, whose data have values and no transform."""
    law = auditor.audit(study).law
    assert_sample_agrees(drawn(study, count), law.mean, law.covariance())
