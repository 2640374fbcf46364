"""Judging settings out of sample, within the training data.

The training periods are cut into eight blocks. Each of the last five is forecast, one step at a time, by a
fit to all the periods before it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stmat._base.typing import Floats
from stmat.models.data.design import Design, Sources
from stmat.models.data.sample import Sample
from stmat.models.recursions.recursion import Recursion

FEWEST_PERIODS = 12
_FOLDS = 5
_BLOCKS = 8
# A trial fit needs to forecast well, not to be exact.
TRIAL_TOL = 1e-3
TRIAL_SWEEPS = 30


@dataclass(frozen=True)
class Fold:
    """Hold one split of the periods.

    ``test`` is where the ``held_out`` periods lie among those of the whole design.
    """

    training: Sources
    held_out: Sources
    test: slice

    def errors(self, recursion: Recursion) -> Floats:
        return self.held_out[0] - recursion.step(*self.held_out[1:])


def folds(sources: Sources, *, demean: bool) -> Iterator[Fold]:
    """Yield the folds. Each is centred on the mean of its own training periods."""
    edges = [len(sources[0]) * block // _BLOCKS for block in range(_BLOCKS - _FOLDS, _BLOCKS + 1)]
    for start, end in pairwise(edges):
        mean = sources[0][:start].mean(axis=0) if demean else 0.0
        test = slice(start, end)
        yield Fold(
            [source[:start] - mean for source in sources], [source[test] - mean for source in sources], test
        )


def observed(sample: Sample, design: Design) -> Floats:
    """Return 1 for each value of the design that was given, and 0 for each that was imputed."""
    shape = design.sources[0].shape
    return (
        np.broadcast_to(1.0, shape)
        if sample.gaps is None
        else np.where(sample.gaps.missing[-shape[0] :], 0.0, 1.0)
    )


def require_periods(what: str, sample: Sample, lags: int) -> None:
    if sample.n < (needed := FEWEST_PERIODS + lags - 1 + len(sample.exog.names)):
        raise ValueError(
            f"x has too few observations ({sample.n}) for {what}, which needs at least {needed} to judge "
            "forecasts out of sample; use a longer series, with time on the first axis, or a MatrixAR with a "
            "fixed ridge."
        )
