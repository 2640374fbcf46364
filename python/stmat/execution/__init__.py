"""Orders that trade on volume forecasts, estimates of their cost before the trade, and analysis after it."""

from stmat.execution.costs.impact import FittedImpactModel, ImpactModel
from stmat.execution.costs.post_trade import analyse
from stmat.execution.costs.summaries import summarise
from stmat.execution.fills import read_fills
from stmat.execution.orders.kinds import (
    CloseSchedule,
    PovSchedule,
    ShortfallSchedule,
    TwapSchedule,
    VwapSchedule,
)
from stmat.execution.participation import PovOrder, pov

__all__ = [
    "CloseSchedule",
    "FittedImpactModel",
    "ImpactModel",
    "PovOrder",
    "PovSchedule",
    "ShortfallSchedule",
    "TwapSchedule",
    "VwapSchedule",
    "analyse",
    "pov",
    "read_fills",
    "summarise",
]
