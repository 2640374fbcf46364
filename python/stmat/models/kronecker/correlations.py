"""Partial correlations, from which variables are ordered and weights are made."""

import numpy as np

from stmat._base import native
from stmat._base.typing import Bools, Floats

OBSERVATIONS_PER_VARIABLE = 3
_TWIN_RIDGE = 1e-10


def unit_columns(data: Floats) -> Floats:
    """Centre the columns, and give each a length of 1 unless it is constant."""
    shifted = data - data[0]
    peaks = np.abs(shifted).max(axis=0)
    shifted /= np.where(peaks > 0, peaks, 1)
    shifted -= shifted.mean(axis=0)
    return np.asarray(shifted / np.where(peaks > 0, np.linalg.norm(shifted, axis=0), 1))


def partial_correlations(columns: Floats) -> Floats:
    """Return the correlations between `unit_columns`, each pair given all the rest."""
    native.ensure_room(4 * columns.shape[1] ** 2)
    correlations = columns.T @ columns
    np.fill_diagonal(correlations, 1 + _TWIN_RIDGE)
    precision = np.linalg.inv(correlations)
    roots = np.sqrt(np.diagonal(precision))
    return np.asarray(2 * np.eye(len(roots)) - precision / np.outer(roots, roots))


def dependent_pairs(columns: Floats, significance: float) -> Bools:
    """Mark the pairs of `unit_columns` whose partial correlation is significant in a two-sided t test."""
    from scipy.special import stdtrit

    freedom = columns.shape[0] - columns.shape[1]
    critical = stdtrit(freedom, 1 - significance / 2) ** 2
    return np.asarray(partial_correlations(columns) ** 2 > critical / (critical + freedom))
