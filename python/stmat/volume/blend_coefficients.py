"""What a fit of ``blend`` finds.

Arrays are by slot: the buckets of a whole day, onto which a short day's are mapped.
"""

from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from stmat._base.typing import Floats
from stmat.volume import daily
from stmat.volume.effects import Effects


@dataclass(frozen=True, eq=False)
class Coefficients:
    """``weights`` is (slots, horizons and the close, regressors). ``spread`` and ``closing_spread`` are the
    squared errors of the next bucket and of the close from each slot, relative to the filter's variance.

    ``change_scale`` and ``range_scale`` are the usual sizes of a log return and of a range's root. The rows
    of ``traits`` are each symbol's scale, its noisiness, the unit of its ranges, and its noise at the close.
    ``growth`` multiplies what the filter's variance gains beyond the next bucket.
    """

    curve: Floats
    chance: Floats
    optimism: Floats
    models: Floats
    spread: Floats
    closing_spread: Floats
    weights: Floats
    change_scale: Floats
    range_scale: Floats
    traits: Floats
    premarket_mean: Floats
    premarket_weights: Floats
    kinds: NDArray[np.str_]
    effect_curves: Floats
    growth: Floats = field(default_factory=partial(np.array, 1.0))

    @cached_property
    def effects(self) -> Effects:
        return Effects(tuple(self.kinds.tolist()), self.effect_curves)

    @cached_property
    def premarket(self) -> daily.Premarket:
        return daily.Premarket(np.exp(self.curve).sum(axis=0), self.premarket_mean, self.premarket_weights)

    @cached_property
    def fades(self) -> Floats:
        return daily.fades(len(self.curve))
