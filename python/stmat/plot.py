"""Plots of forecasts, orders and models. They need the ``report`` extra, and load it when called.

Each draws on the matplotlib axes given as ``ax``, or on a new figure, and returns the axes.
"""

from stmat.report.cost_plots import impact
from stmat.report.exploratory_plots import bucket_pairs, bucket_series, volume_curves
from stmat.report.kind_plots import effects
from stmat.report.model_plots import adjacency, bandwidth, coefficients, spillovers
from stmat.report.order_plots import pacing, pov, vwap
from stmat.report.volume_plots import error_by_time, forecast, seasonal

__all__ = [
    "adjacency",
    "bandwidth",
    "bucket_pairs",
    "bucket_series",
    "coefficients",
    "effects",
    "error_by_time",
    "forecast",
    "impact",
    "pacing",
    "pov",
    "seasonal",
    "spillovers",
    "volume_curves",
    "vwap",
]
