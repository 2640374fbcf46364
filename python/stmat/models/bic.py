"""An information criterion on the Yule-Walker fit, for every pair of bandwidths."""

import math

import numpy as np

from stmat import _native
from stmat._typing import Floats
from stmat.models.sample import Sample
from stmat.models.spec import Bandwidth

_OPTIONS = (1e-4, 15, 0.0, True)
_ROUNDING = 1e-12


def search(sample: Sample, widest: Bandwidth, *, causal: bool) -> tuple[Bandwidth, dict[str, Floats]]:
    """The estimate, and its evidence over the candidates from ``(0, 0)`` to ``widest``."""
    moments = _native.Moments.banded(sample.values, "yule-walker", widest, causal)
    shape = (widest[0] + 1, widest[1] + 1)
    left, free = np.empty(shape), np.empty(shape)
    for k_a, k_b in np.ndindex(shape):
        left[k_a, k_b] = moments.fit(_OPTIONS, (k_a, k_b))[1]
        free[k_a, k_b] = free_entries(sample.shape, (k_a, k_b), causal)
    left = np.maximum(left / (moments.total or 1.0), _ROUNDING)
    equations = sample.cells * min(sample.cells, sample.n)
    score = equations * np.log(left) + math.log(equations) * free
    k_a, k_b = np.unravel_index(score.argmin(), shape)
    return (int(k_a), int(k_b)), {"score": score, "unexplained": left, "parameters": free}


def free_entries(shape: tuple[int, int], bandwidth: Bandwidth, causal: bool) -> int:
    """Each term has one fewer than its matrices hold, as A's scale trades against B's."""
    (p, q), (below_a, below_b) = (
        shape,
        (k * dim - k * (k + 1) // 2 for dim, k in zip(shape, bandwidth, strict=True)),
    )
    in_b = q + 2 * below_b
    present = (below_a if causal else 2 * below_a) + in_b - 1 if below_a else 0
    return present + p + 2 * below_a + in_b - 1
