"""Small forecasters as a user would write them, importable by worker processes."""

import warnings

import numpy as np
from stmat.exceptions import ConvergenceWarning


class CurveDay:
    """A curve that ``pull`` moves towards the last volume seen. Its means are 1.25 times its medians."""

    def __init__(self, curve, pull=0.0):
        self.curve, self.pull, self.n_observed, self.scale = curve, pull, 0, 1.0

    def start_day(self):
        return CurveDay(self.curve, self.pull)

    def forecast(self, *, target="median"):
        rest = self.curve[self.n_observed :] * (1.25 if target == "mean" else 1)
        rest[:1] *= self.scale
        return rest

    def observe(self, volumes, prices=None):
        if self.pull:
            self.scale = np.nan_to_num((volumes + 1) / (self.curve[self.n_observed] + 1), nan=1) ** self.pull
        self.n_observed += 1


class Mean:
    def __init__(self, pull=0.0, name=None):
        self.pull, self.name = pull, name

    def fit(self, panel):
        return CurveDay(np.nan_to_num(panel.volume).mean(axis=0), self.pull)


class Fixed:
    def __init__(self, curve):
        self.curve = np.array(curve, dtype=float).reshape(len(curve), -1)

    def fit(self, panel):
        return CurveDay(self.curve)


class Stateful(Mean):
    """Keeps its fit on itself, in the manner of scikit-learn."""

    def fit(self, panel):
        self.fitted = super().fit(panel)
        np.linalg.svd(np.ones((60, 60)))  # Releases the GIL, so that another thread can get in between.
        return self

    def start_day(self):
        return self.fitted.start_day()


class Grumbling(Mean):
    def fit(self, panel):
        if panel.days[-1].weekday() == 0:
            warnings.warn("stopped early", ConvergenceWarning, stacklevel=1)
        return super().fit(panel)
