"""The participation and time errors of a POV order placed for each symbol on each test day."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from stmat._base import checks
from stmat._base.typing import Bools, Floats
from stmat.evaluation.periods import Moment, Session
from stmat.evaluation.record import Record
from stmat.evaluation.scores.tables import Columns, Scores, ratio
from stmat.execution import participation
from stmat.execution.arguments import fraction
from stmat.market.panel import Panel

RATES = (0.1, 0.2, 0.4, 0.6)
SIZE = 0.05
MINUTES_IN = 15
_SIDES = ("over", "under", "abs")


@dataclass(frozen=True, eq=False)
class PovOrders:
    """The orders of a panel's days, with arrays as (buckets, days, symbols). A size of 0 is no order."""

    volume: Floats
    trading: Bools
    size: Floats
    start: int
    convention: str
    pacing: str

    @classmethod
    def of(
        cls,
        panel: Panel,
        volume: Floats,
        size: float = SIZE,
        start: Moment | None = None,
        convention: str = "prorata",
        pacing: str = "forecast",
    ) -> Self:
        session = Session.of(panel)
        is_open = ~panel.closed.T[:, :, None]
        first = (
            session.after_open(MINUTES_IN) if start is None else session.span("the order", start, None).start
        )
        volume = buckets_first(volume)
        trading = is_open & (np.arange(session.count) >= first)[:, None, None]
        total = volume.sum(axis=0)
        return cls(
            volume,
            np.broadcast_to(trading, volume.shape).copy(),
            fraction("size", size) * np.where(np.isnan(total), 0.0, total),
            first,
            checks.choice("convention", convention, participation.CONVENTIONS),
            pacing,
        )

    def orders(self, rate: float) -> participation.PovSimulation:
        prorata = self.convention == "prorata"
        return participation.PovSimulation(
            self.volume, self.trading, self.size, np.array(rate), prorata=prorata, pacing=self.pacing
        )


def checked_rates(rates: float | Iterable[float]) -> list[float]:
    listed = list(rates) if isinstance(rates, Iterable) else [rates]
    if not listed:
        raise ValueError("rates is empty; give at least one, such as 0.1 for 10%.")
    return list(dict.fromkeys(float(fraction("rate", rate)) for rate in listed))


def pov_scores(record: Record, daily: PovOrders, rates: list[float]) -> Scores:
    placed = daily.size > 0
    by_rate = [daily.orders(rate) for rate in rates]
    forecasts = map(buckets_first, record.forecasts.values())
    sums = [_sums(orders.trade(forecast), placed) for forecast in forecasts for orders in by_rate]
    return Scores(sums, _finish, {"method": list(record.forecasts), "rate": rates}, record.test.symbols)


def buckets_first(array: Floats) -> Floats:
    return np.ascontiguousarray(np.moveaxis(array, 1, 0))


def _sums(order: participation.PovOrder, placed: Bools) -> Columns:
    sides = {"over": order.participation_error > 0, "under": order.participation_error < 0, "abs": placed}
    sums: Columns = {}
    for kind, errors in (("participation", order.participation_error), ("time", order.time_error)):
        for side, members in sides.items():
            counted = members & placed & ~np.isnan(errors)
            values = np.abs(errors) if side == "abs" else errors
            sums[f"{kind}_{side}"] = values.sum(axis=0, where=counted)
            sums[f"n_{kind}_{side}"] = counted.sum(axis=0)
    counts = {"orders": placed, "skipped": ~placed, "unfinished": placed & ~order.finished}
    return sums | {name: flags.sum(axis=0) for name, flags in counts.items()}


def _finish(sums: Columns) -> Columns:
    means = [f"{kind}_{side}" for kind in ("participation", "time") for side in _SIDES]
    return {name: ratio(sums[name], sums[f"n_{name}"]) for name in means} | {
        "orders": sums["orders"],
        "over": sums["n_participation_over"],
        "under": sums["n_participation_under"],
        "unfinished": sums["unfinished"],
        "infeasible": sums["orders"] - sums["n_time_abs"],
        "skipped": sums["skipped"],
    }
