"""The rule of the paper's appendix, which keeps the sub-diagonals that are dense in partial correlations.

A sub-diagonal's density is the share of its pairs whose partial correlation is significant at 5%. The band
ends before the first sub-diagonal whose density is 20% or less.

Rows are tested within each column. The paper does not say how it combines the columns. Here it is by their
upper quartile, which gives the paper's answer from its own table. Columns are tested by their totals.

With fewer than three periods for each row, neighbouring rows are averaged first, and the bandwidth is
multiplied back. The same goes for columns.
"""

import math
from dataclasses import dataclass

import numpy as np

from stmat._base.typing import Floats
from stmat.models.data.sample import Sample
from stmat.models.estimation.spec import Bandwidth
from stmat.models.kronecker.correlations import OBSERVATIONS_PER_VARIABLE, dependent_pairs, unit_columns

CUT_OFF = 0.2
_SIGNIFICANCE = 0.05
_SHOWN = 10


@dataclass(frozen=True)
class Densities:
    """Hold the shares of significant partial correlations.

    ``shares`` has a row for each series tested, and a column for each sub-diagonal from the first.

    ``merged`` neighbours were averaged into each variable.
    """

    shares: Floats
    merged: int

    def by_distance(self, widest: int) -> Floats:
        """Return the density at each distance from 0 to ``widest``, counted before any averaging."""
        combined = np.concatenate([[1.0], np.quantile(self.shares, 0.75, axis=0), np.zeros(widest)])
        return np.asarray(combined[np.ceil(np.arange(widest + 1) / self.merged).astype(int)])

    def bandwidth(self, widest: int) -> int:
        """Return the last distance up to which every sub-diagonal is dense."""
        return int(np.cumprod(self.by_distance(widest) > CUT_OFF).sum()) - 1


def search(sample: Sample, widest: Bandwidth) -> tuple[Bandwidth, dict[str, Floats], Densities]:
    """Return the estimate, its evidence for each candidate up to ``widest``, and the rows' densities."""
    rows = _densities(sample.values, widest[0])
    columns = _densities(sample.values.sum(axis=1)[:, :, None], widest[1])
    grids = np.meshgrid(rows.by_distance(widest[0]), columns.by_distance(widest[1]), indexing="ij")
    evidence = {"score": np.minimum(*grids), "density_a": grids[0], "density_b": grids[1]}
    return (rows.bandwidth(widest[0]), columns.bandwidth(widest[1])), evidence, rows


def _densities(values: Floats, widest: int) -> Densities:
    """Test the rows of ``values`` against each other, separately in each column."""
    size = values.shape[1]
    merged = math.ceil(size / max(len(values) // OBSERVATIONS_PER_VARIABLE, 1))
    sums = np.add.reduceat(values, np.arange(0, size, merged), axis=1)
    offsets = range(1, min(max(widest, _SHOWN) + 1, sums.shape[1]))
    shares = np.empty((values.shape[2], len(offsets)))
    for column in range(len(shares)):
        dependent = dependent_pairs(unit_columns(sums[:, :, column]), _SIGNIFICANCE)
        shares[column] = [np.diagonal(dependent, offset).mean() for offset in offsets]
    return Densities(shares, merged)
