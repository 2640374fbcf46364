"""Standard errors of weighted least squares whose errors are correlated within clusters, such as days."""

import numpy as np
import pandas as pd

from stmat._base.typing import Floats, Ints


def clustered_std_errors(design: Floats, residuals: Floats, weights: Floats, clusters: Ints) -> Floats:
    """Return the jackknife's standard errors, which leave out one cluster at a time.

    They hold up where clusters are few or uneven (MacKinnon, Nielsen and Webb 2023). One cluster gives NaN.
    """
    codes, labels = pd.factorize(clusters)
    count = len(labels)
    terms = design.shape[1]
    if count < 2:
        return np.full(terms, np.nan)
    weighted = design * weights[:, None]
    grams = np.zeros((count, terms, terms))
    scores = np.zeros((count, terms))
    np.add.at(grams, codes, weighted[:, :, None] * design[:, None, :])
    np.add.at(scores, codes, weighted * residuals[:, None])
    without = np.linalg.pinv(grams.sum(axis=0) - grams, hermitian=True)
    shifts = np.einsum("gij,gj->gi", without, scores.sum(axis=0) - scores)
    return np.asarray(np.sqrt((count - 1) * shifts.var(axis=0)))


def mean_and_std_error(values: Floats, weights: Floats, days: Ints) -> tuple[float, float]:
    """Return the weighted mean of the values that are known, and its standard error.

    That is clustered by day. Few days make it unreliable, so it is never below that of independent values.
    """
    known = np.isfinite(values) & (weights > 0)
    if not known.any():
        return np.nan, np.nan
    mean = np.average(values[known], weights=weights[known])
    design = np.ones((known.sum(), 1))
    by_day, by_order = (
        clustered_std_errors(design, values[known] - mean, weights[known], clusters)[0]
        for clusters in (days[known], np.flatnonzero(known))
    )
    return float(mean), float(np.fmax(by_day, by_order))
