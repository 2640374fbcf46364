"""What a cross-validation found: errors by model and horizon, and tests of their differences."""

from __future__ import annotations

import math
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from stmat._base import checks, wording
from stmat._base.diebold_mariano import diebold_mariano
from stmat._base.typing import Floats
from stmat.models.data.labels import Labels, product_index

if TYPE_CHECKING:
    import pandas as pd

_LOSSES = {"mse": np.square, "mae": np.abs}
_FORMATS = {
    "relative_mse": "{:.3f}",
    "rmse": "{:.4g}",
    "mae": "{:.4g}",
    "vs_best": "{:+.1%}",
    "p_value": "{:.3f}",
}


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation:
    """Hold what :func:`cross_validate` returns. It prints as its :meth:`summary`.

    Attributes
    ----------
    errors : dict of str to ndarray
        Each model's actual values less its forecasts, ``(origins, steps, p, q)``. They are NaN where the
        value is missing, or lies past the end of the series.

    Examples
    --------
    >>> import numpy as np, stmat
    >>> a1 = 0.6 * np.eye(4)
    >>> x = stmat.simulate(np.zeros((4, 4)), np.eye(3), a1, np.eye(3), n=200, seed=0)
    >>> result = stmat.cross_validate(x, {"mar": stmat.MatrixAR()})
    >>> bool(result.compare("mean").loc[("mar", 1), "p_value"] < 0.01)
    True
    """

    errors: dict[str, Floats]
    _errors_of_the_mean: Floats
    _labels: Labels
    _fits: int

    def summary(self) -> pd.DataFrame:
        """Give each model's errors at each horizon, over all origins and cells.

        Returns
        -------
        DataFrame
            Indexed by model and horizon, with the best model first at each horizon. ``relative_mse`` is the
            mean squared error over that of the training mean, beside the ``rmse`` and the ``mae``.
            ``vs_best`` is by how much the squared error exceeds the best model's, and ``p_value`` is the
            Diebold-Mariano test's for that.
        """
        import pandas as pd

        tests = self.compare()
        rows = []
        for name, horizon in tests.index:
            errors = self.errors[name][:, horizon - 1]
            mse = _mean(np.square(errors))
            plain = _mean(np.square(self._errors_of_the_mean[:, horizon - 1]))
            rows.append((_ratio(mse, plain), math.sqrt(mse), _mean(np.abs(errors))))
        table = pd.DataFrame(rows, tests.index, ["relative_mse", "rmse", "mae"])
        return table.assign(vs_best=tests["change"], p_value=tests["p_value"])

    def compare(self, baseline: str | None = None, *, loss: str = "mse") -> pd.DataFrame:
        """Test each model against another, by the Diebold-Mariano test on the loss at each origin.

        Parameters
        ----------
        baseline : str, optional
            The model to compare with. By default it is the best at each horizon, and the p-values then take
            no account of that choice.
        loss : {"mse", "mae"}, default "mse"
            The squared or the absolute error, averaged over the cells.

        Returns
        -------
        DataFrame
            Indexed by model and horizon: the ``baseline``, the loss, its relative ``change`` from the
            baseline's, the ``statistic``, the two-sided ``p_value`` and the number of ``origins``. The test
            is NaN for fewer than five.
        """
        import pandas as pd

        measure = _LOSSES[checks.choice("loss", loss, _LOSSES)]
        rows = {}
        if baseline is not None:
            checks.choice("baseline", baseline, self.errors)
        for step in range(self._errors_of_the_mean.shape[1]):
            losses = {name: measure(errors[:, step]) for name, errors in self.errors.items()}
            levels = {name: _mean(values) for name, values in losses.items()}
            ranked = sorted(levels, key=levels.__getitem__)
            other = ranked[0] if baseline is None else baseline
            for name in ranked:
                differences = np.array([_mean(gap) for gap in losses[name] - losses[other]])
                differences = differences[~np.isnan(differences)]
                change = _ratio(levels[name], levels[other]) - 1
                rows[name, step + 1] = (
                    other,
                    levels[name],
                    change,
                    *diebold_mariano(differences),
                    len(differences),
                )
        index = pd.MultiIndex.from_tuples(list(rows), names=["model", "horizon"])
        return pd.DataFrame(
            rows.values(), index, ["baseline", loss, "change", "statistic", "p_value", "origins"]
        )

    def to_frame(self) -> pd.DataFrame:
        """Give every error in a labelled table, to be grouped by period, row or column.

        Returns
        -------
        DataFrame
            A column for each model, indexed by the first period of the forecast (``origin``), the
            ``horizon``, the row and the column. Values that were not scored are left out.
        """
        import pandas as pd

        origins = len(self._errors_of_the_mean)
        steps = self._errors_of_the_mean.shape[1]
        labels = self._labels
        index = product_index(
            [labels.periods[-origins:], np.arange(1, steps + 1), labels.rows, labels.columns],
            names=["origin", "horizon", labels.rows.name or "row", labels.columns.name or "column"],
        )
        return pd.DataFrame({name: errors.ravel() for name, errors in self.errors.items()}, index).dropna()

    def __repr__(self) -> str:
        return f"{self._heading}\n{self._shown().to_string()}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(self._heading)}</p>{self._shown().to_html(border=0)}"

    @property
    def _heading(self) -> str:
        origins = wording.count(len(self._errors_of_the_mean), "origin")
        fits = wording.count(self._fits, "fit")
        return f"Forecast errors from {origins}, with {fits} of each model:"

    def _shown(self) -> pd.DataFrame:
        table = self.summary()
        return table.assign(**{name: table[name].map(form.format) for name, form in _FORMATS.items()})


def _mean(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else math.nan


def _ratio(value: float, other: float) -> float:
    return value / other if other else 1.0 if value == other else math.inf
