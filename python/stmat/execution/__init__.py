"""Orders that trade on volume forecasts: percentage of volume (POV), and a VWAP schedule."""

from stmat.execution._pov import PovOrder, pov
from stmat.execution._vwap import VwapSchedule

__all__ = ["PovOrder", "VwapSchedule", "pov"]
