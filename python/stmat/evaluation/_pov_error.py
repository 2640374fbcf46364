"""The participation and time errors of a POV order placed for each symbol on each test day."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from stmat import _checks
from stmat._typing import Bools, Floats
from stmat.data.panel import Panel
from stmat.evaluation._periods import Moment, Session
from stmat.evaluation._record import Record
from stmat.evaluation._tables import Columns, ratio, table
from stmat.execution import _pov
from stmat.execution._arguments import fraction

RATES = (0.1, 0.2, 0.4, 0.6)
SIZE = 0.05
_MINUTES_IN = 15
_SIDES = ("over", "under", "abs")


@dataclass(frozen=True, eq=False)
class Desk:
    """The orders of a panel's days, with arrays as (buckets, days, symbols). A size of 0 is no order."""

    volume: Floats
    trading: Bools
    size: Floats
    start: int
    convention: str

    @classmethod
    def of(cls, panel: Panel, size: float, start: Moment | None, convention: str) -> Self:
        session, is_open = Session.of(panel), ~panel.closed.T[:, :, None]
        first = (
            session.after_open(_MINUTES_IN) if start is None else session.span("the order", start, None).start
        )
        volume = np.where(is_open, _buckets_first(panel.volume), 0.0)
        return cls(
            np.nan_to_num(volume),
            is_open & (np.arange(session.count) >= first)[:, None, None],
            fraction("size", size) * np.nan_to_num(volume.sum(axis=0)),
            first,
            _checks.choice("convention", convention, _pov.CONVENTIONS),
        )

    def trade(self, forecast: Floats, rate: float) -> _pov.PovOrder:
        forecast = _buckets_first(forecast)
        return _pov.simulate(
            self.volume, forecast, self.trading, size=self.size, rate=rate, convention=self.convention
        )


def checked_rates(rates: float | Iterable[float]) -> list[float]:
    listed = list(rates) if isinstance(rates, Iterable) else [rates]
    if not listed:
        raise ValueError("rates is empty; give at least one, such as 0.1 for 10%.")
    return list(dict.fromkeys(float(fraction("rate", rate)) for rate in listed))


def pov_table(record: Record, desk: Desk, rates: list[float], symbols: pd.Index | None) -> pd.DataFrame:
    placed = desk.size > 0
    sums = [_sums(desk.trade(f, rate), placed) for f in record.forecasts.values() for rate in rates]
    return table(sums, _finish, {"method": list(record.forecasts), "rate": rates}, symbols)


def _buckets_first(array: Floats) -> Floats:
    return np.ascontiguousarray(np.moveaxis(array, 1, 0))


def _sums(order: _pov.PovOrder, placed: Bools) -> Columns:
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
