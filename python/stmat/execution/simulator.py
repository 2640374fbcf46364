"""A blotter run to the close against a simulated market, for estimates and for the backtest."""

import copy
from collections.abc import Callable
from functools import partial

import numpy as np

from stmat._base.typing import Floats
from stmat.execution.algorithms.base import Curves, Forecasts
from stmat.execution.blotter import Blotter
from stmat.execution.ledger import ASSUMED


def run(blotter: Blotter, forecasts: Callable[[int], Forecasts], volume: Callable[[int], Floats]) -> Floats:
    """Trade until the close, or until all is done, and return what was proposed for each bucket and leg.

    The two functions give a bucket's forecasts and the market's volume in it.
    """
    proposed = np.zeros(blotter.terms.weights.shape)
    for bucket in range(blotter.now, blotter.buckets):
        for slices in blotter.plan(partial(forecasts, bucket)).slices:
            np.copyto(proposed[slices.bucket], slices.proposed, where=slices.legs)
        blotter.record(volume(bucket))
        if not (blotter.unsent.any() or blotter.ledger.working[-1].any()):
            break
    return proposed


def projected(blotter: Blotter, curves: Curves) -> Blotter:
    """Run a copy of the blotter, with the forecasts come true and every slice filled.

    ``curves`` are for the day's last buckets. They lack the current one if the day has observed it already.
    """
    plan = copy.deepcopy(blotter)
    plan.ledger.mode = ASSUMED
    first = plan.buckets - len(curves.volume)
    if plan.now < first:
        plan.record(plan.market.expected[plan.now])
    elif plan.planned.any():
        plan.withdraw()
    if plan.now < plan.buckets:
        plan.forecasts(curves)
    run(plan, lambda bucket: plan.forecasts(curves.after(bucket - first)), plan.market.expected.__getitem__)
    return plan
