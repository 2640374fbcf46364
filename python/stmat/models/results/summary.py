"""One summary of a fit, in text and in HTML."""

from collections.abc import Callable
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

from stmat._base import wording
from stmat.exceptions import StmatWarning
from stmat.models.data.sample import Sample
from stmat.models.inference import caveats
from stmat.models.inference.coefficients import Coefficients
from stmat.models.inference.errors import p_value
from stmat.models.inference.hausman import HausmanTest
from stmat.models.inference.problem import Problem
from stmat.models.inference.whiteness import whiteness
from stmat.models.recursions.recursion import Recursion

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN = 60
_LABELS_SHOWN = 8
_FORMATS = {name: "{:.4f}".format for name in ("estimate", "std_error", "lower_95", "upper_95")}
_FORMATS |= {name: "{:.3f}".format for name in ("p_value", "weight", "relative_mse", "loading")}
_NORMAL_975 = 1.959963984540054


@dataclass(frozen=True, repr=False)
class Summary:
    """Hold what a fit's ``summary`` returns. It prints as text, and shows as HTML in a notebook.

    Attributes
    ----------
    table : DataFrame
        A row for every free coefficient, or for every family of an :class:`AutoAR`.

    Examples
    --------
    >>> import numpy as np, stmat
    >>> a1 = 0.6 * np.eye(4)
    >>> x = stmat.simulate(np.zeros((4, 4)), np.eye(3), a1, np.eye(3), n=300, seed=0)
    >>> list(stmat.MatrixAR().fit(x).summary().table.columns)
    ['estimate', 'std_error', 'p_value', 'lower_95', 'upper_95']
    """

    table: "pd.DataFrame"
    _facts: dict[str, str]
    _notes: list[str]

    def as_text(self) -> str:
        """Give the summary as plain text.

        Returns
        -------
        str
            What ``print`` shows.
        """
        width = max(map(len, self._facts))
        facts = [f"{name:<{width}}  {value}" for name, value in self._facts.items()]
        table = self.table.to_string(formatters=dict(_FORMATS), max_rows=_ROWS_SHOWN)
        return "\n".join([*facts, "", table, "", *self._notes])

    def as_html(self) -> str:
        """Give the summary as HTML.

        Returns
        -------
        str
            A fragment of a page, in which labels are escaped.
        """
        facts = "".join(
            f"<tr><th>{escape(name)}</th><td>{escape(value)}</td></tr>" for name, value in self._facts.items()
        )
        table = self.table.to_html(formatters=dict(_FORMATS), max_rows=_ROWS_SHOWN, border=0)
        return f"<table>{facts}</table>{table}" + "".join(f"<p>{escape(note)}</p>" for note in self._notes)

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


def data_facts(model: object, sample: Sample) -> dict[str, str]:
    n, p, q = sample.values.shape
    facts = {"Model": repr(model), "Data": f"{n} matrices of {p} x {q}"}
    if (labels := sample.labels) is not None:
        ends = labels.periods[[0, -1]].astype(str)
        facts["Data"] += f", from {ends[0]} to {ends[1]}"
        for side, index in (("Rows", labels.rows), ("Columns", labels.columns)):
            facts[side] = (f"{index.name}: " if index.name else "") + wording.some(index, _LABELS_SHOWN)
    if sample.gaps is not None:
        facts["Missing"] = f"{sample.gaps.missing.sum():,} values ({sample.gaps.missing.mean():.1%}), imputed"
    return facts


def summarise(
    coefficients: Coefficients,
    of_the_fit: dict[str, str],
    hausman: Callable[[], HausmanTest] | None,
) -> Summary:
    uncertainty = coefficients.uncertainty
    problem = uncertainty.problem
    table = _table(coefficients)
    cautions = list(uncertainty.caveats)
    facts = of_the_fit | {"Spectral radius": stability(problem.dynamics), "Residuals": _whiteness(problem)}
    scale = " The A side has norm 1; only kron(B, A) is identified." if problem.is_bilinear(1) else ""
    notes = [f"Sandwich standard errors.{scale}"]
    if hausman is not None:
        facts["Hausman test"] = _hausman(hausman, cautions)
    if problem.sample.gaps is not None:
        notes.append("The standard errors allow for the missing values, if those are missing at random.")
    if len(table) > _ROWS_SHOWN:
        notes.append(f"{_ROWS_SHOWN} of {len(table)} coefficients are shown; summary.table has them all.")
    for name, coefs, errors in zip(problem.sample.exog.names, *uncertainty.regressors, strict=False):
        facts[f"Regressor {name}"] = (
            f"mean coefficient {coefs.mean():.4g}, from {coefs.min():.4g} to {coefs.max():.4g}; "
            f"significant at 5% in {(p_value(coefs, errors) < 0.05).sum()} of {coefs.size} cells"
        )
    return Summary(table, facts, notes + [f"Caution: {caution}" for caution in cautions])


def stability(recursion: Recursion) -> str:
    try:
        radius = recursion.spectral_radius
    except ValueError as singular:
        return f"none: {singular}"
    return f"{radius:.4f} ({'stationary' if radius < 1 else 'NOT stationary'})"


def _whiteness(problem: Problem) -> str:
    try:
        return str(whiteness(problem, 3))
    except ValueError:
        return "too few, or too nearly constant, to test"


def _hausman(hausman: Callable[[], HausmanTest], cautions: list[StmatWarning]) -> str:
    try:
        test = hausman()
    except ValueError as singular:
        return f"none: {singular}"
    cautions += filter(None, [caveats.failed_assumption(test)])
    return str(test)


def _table(coefficients: Coefficients) -> "pd.DataFrame":
    import pandas as pd

    estimate = coefficients.values
    error = coefficients.errors
    columns = {"estimate": estimate, "std_error": error, "p_value": p_value(estimate, error)}
    limits = {"lower_95": estimate - _NORMAL_975 * error, "upper_95": estimate + _NORMAL_975 * error}
    return pd.DataFrame(columns | limits, coefficients.names)
