"""The paper's two-step rule, which looks for the band beyond which the RSS stops falling.

Each cell is regressed on its neighbours within ``(k_a, k_b)``. The fall in its residual sum of squares is

    D(k_a, k_b) = RSS(k_a, k_b) - (RSS(k_a + 1, k_b) + RSS(k_a, k_b + 1)) / 2 + omega

``k_b`` is where ``D(k_a, k_b - 1) / D(k_a, k_b)`` peaks. Given that, ``k_a`` is where
``D(k_a - 1, k_b) / D(k_a, k_b)`` peaks. The methods differ in how they combine the cells.
"""

from collections.abc import Callable

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats
from stmat.models.data.sample import Sample
from stmat.models.estimation.spec import Bandwidth, clipped

_OMEGA_PER_CELL = 0.1
_OVER_CELLS: dict[str, Callable[..., Floats]] = {"pooled-ratio": np.mean, "max-ratio": np.max}


def search(
    sample: Sample, widest: Bandwidth, *, causal: bool, omega: float | None, method: str
) -> tuple[Bandwidth, dict[str, Floats]]:
    """Return the estimate, and its evidence over the candidates from ``(0, 0)`` to ``widest``."""
    rss = _rss(sample, widest, causal)
    if method in _OVER_CELLS:
        rss = _OVER_CELLS[method](rss, axis=0, keepdims=True)
    falls = np.maximum(rss[:, :-1, :-1] - (rss[:, 1:, :-1] + rss[:, :-1, 1:]) / 2, 0)
    falls += _offset(sample, omega)
    # The rule never answers 0 where there is a choice; a ratio of 0 there loses to any other.
    along_a = np.zeros_like(falls)
    along_b = np.zeros_like(falls)
    along_a[:, 1:] = falls[:, :-1] / falls[:, 1:]
    first = min(widest[0], 1)
    along_b[:, first:, 1:] = falls[:, first:, :-1] / falls[:, first:, 1:]
    k_b = int((along_b.reshape(len(rss), -1).argmax(axis=1) % falls.shape[2]).max())
    k_a = int(along_a[:, :, k_b].argmax(axis=1).max())
    if method in _OVER_CELLS:
        return (k_a, k_b), {"score": along_a[0], "ratio_b": along_b[0]}
    votes_a = along_a.argmax(axis=1)[:, None] == np.arange(falls.shape[1])[:, None]
    votes_b = along_b.reshape(len(rss), -1).argmax(axis=1)[:, None] == np.arange(falls[0].size)
    return (k_a, k_b), {
        "score": votes_a.mean(axis=0),
        "share_b": votes_b.mean(axis=0).reshape(falls.shape[1:]),
    }


def _rss(sample: Sample, widest: Bandwidth, causal: bool) -> Floats:
    """Return a grid for each cell that goes one past ``widest``.

    A band wider than the matrix adds nothing.
    """
    reach = clipped((widest[0] + 1, widest[1] + 1), sample.shape)
    grid = native.Moments.banded(sample.values, "yule-walker", reach, causal).rss_grid()
    padding = [(0, 0), (0, widest[0] + 1 - reach[0]), (0, widest[1] + 1 - reach[1])]
    return np.pad(grid.reshape(sample.cells, *grid.shape[2:]), padding, mode="edge")


def _offset(sample: Sample, omega: float | None) -> float:
    """Return ``omega`` on the scale of the standardised series, kept where ratios stay finite."""
    value = _OMEGA_PER_CELL * sample.cells / sample.n if omega is None else omega
    return min(max(value / sample.scale / sample.scale / sample.scale / sample.scale, 1e-100), 1e100)
