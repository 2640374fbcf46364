"""What the rest of an order is expected to cost, and when it will be done."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stmat._base.typing import Bools, Floats
from stmat._base.wording import some
from stmat.exceptions import DataQualityWarning, ParticipationWarning
from stmat.execution.algorithms.base import share
from stmat.execution.costs.impact import ImpactModel, schedule_cost_bps
from stmat.execution.costs.plan import OrderPlan
from stmat.execution.following import BuiltInDay, FollowedDay
from stmat.volume.uncertainty.price_risk import PriceRisk

TOTAL = "total"
# No published model of impact was fitted above about this participation.
HIGH_PARTICIPATION = 0.3
_FINISH = ("finish", "finish_lower", "finish_upper")
_BPS = 1e4


@dataclass(frozen=True, eq=False)
class CostEstimate:
    """The estimate of a plan, whose legs have these ``labels``. ``spread_bps`` has each leg's spread."""

    day: FollowedDay
    plan: OrderPlan
    labels: pd.Index
    level: float
    impact: ImpactModel
    spread_bps: Floats

    def table(self, *, total: bool = False) -> pd.DataFrame:
        """Return a row for each leg, and if asked a last one for them all."""
        columns = dict(self._columns)
        labels = self.labels
        if total:
            if TOTAL in labels:
                raise ValueError(
                    f"a row is named {TOTAL!r} already, as the last would be; rename its {labels.name}."
                )
            last = self.total()
            columns = {
                name: np.array([*values, last[name]], dtype=values.dtype) for name, values in columns.items()
            }
            labels = labels.append(pd.Index([TOTAL], name=labels.name))
        has_clock = self.day.timetable.starts is not None
        for name in _FINISH:
            is_text = has_clock or any(isinstance(label, str) for label in columns[name])
            columns[name] = pd.Series(columns[name], dtype=object if is_text else "Int64")
        columns["days"] = pd.Series(columns["days"]).astype("Int64")
        return pd.DataFrame(columns).set_axis(labels)

    def total(self) -> dict[str, Any]:
        """Weight the legs by their value left to trade. They are all done when the last is."""
        plan = self.plan
        if self._risk is None or not self.has_total:
            raise ValueError(
                f"a total needs prices, and there is none for {some(self.labels[np.isnan(plan.price)])}; "
                "fit one of stmat's models on bars with prices."
            )
        columns = self._columns
        gross = self.values.sum()
        weights = share(self.values, gross)
        traded = share(plan.slices * plan.price, gross)
        last = np.where((plan.quantity > 0) | np.isfinite(plan.finish), plan.finish, -1).argmax(axis=1)
        return {
            **{name: weights @ columns[name] for name in ("participation", "impact_bps", "spread_bps")},
            "risk_bps": _BPS * self._risk.of_basket(traded, plan.volatility, plan.column, self.level),
            **{name: columns[name][leg] for name, leg in zip(_FINISH, last, strict=True)},
            "days": plan.days.max(),
        }

    @property
    def has_total(self) -> bool:
        return self._risk is not None and not np.isnan(self.plan.price).any()

    @property
    def values(self) -> Floats:
        """What each leg has left to trade, in money at the last price."""
        return np.asarray(np.abs(self.plan.price) * self.plan.quantity)

    @property
    def own_participation(self) -> Floats:
        """Each leg's participation, as a mean over its own slices."""
        plan = self.plan
        return share((plan.slices * share(plan.slices, plan.volumes)).sum(axis=0), plan.quantity)

    def warn(self) -> None:
        """Warn of what the figures lack, and of legs that trade too fast for them to hold."""
        plan = self.plan
        if self._risk is None:
            message = (
                "impact_bps and risk_bps are NaN, since they need one of stmat's models, fitted with prices."
            )
            warnings.warn(message, DataQualityWarning, stacklevel=3)
        exceeds = np.asarray((plan.slices > plan.volumes * (1 + 1e-9)).any(axis=0))
        is_fast = (self.own_participation > HIGH_PARTICIPATION * (1 + 1e-9)) & ~exceeds
        self._warn_of(
            exceeds, "In some bucket, the schedule of {} needs more than the market is forecast to trade"
        )
        self._warn_of(
            is_fast,
            f"The schedule of {{}} trades at over {HIGH_PARTICIPATION:.0%} of the market's volume, where no "
            "published model of impact was fitted",
        )

    def _warn_of(self, legs: Bools, problem: str) -> None:
        if legs.any() and self._risk is not None:
            message = f"{problem.format(some(self.labels[legs]))}; give it a cap or more time."
            warnings.warn(message, ParticipationWarning, stacklevel=4)

    @property
    def _risk(self) -> PriceRisk | None:
        return self.day.view.model.price_risk if isinstance(self.day, BuiltInDay) else None

    @cached_property
    def _columns(self) -> dict[str, Any]:
        plan = self.plan
        impact_bps = risk_bps = np.full(len(plan.column), np.nan)
        if self._risk is not None:
            market = (plan.volumes, plan.daily_volume, plan.daily_volatility)
            impact_bps = schedule_cost_bps(self.impact, plan.slices, *market)
            shares = share(plan.slices, plan.quantity)
            risk_bps = _BPS * self._risk.of_orders(shares, plan.volatility, plan.column, self.level)
        return {
            "participation": share(plan.quantity, plan.volumes.sum(axis=0)),
            "impact_bps": impact_bps,
            "spread_bps": self.spread_bps / 2,
            "risk_bps": risk_bps,
            **dict(zip(_FINISH, plan.finish_labels, strict=True)),
            "days": plan.days,
        }
