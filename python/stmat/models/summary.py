"""One summary of a fit, in text and in HTML."""

from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from stmat.models.inference.errors import p_value, small_sample_caveat

if TYPE_CHECKING:
    import pandas as pd

    from stmat.models.fit import Fit

_ROWS_SHOWN = 60
_FORMATS = {name: "{:.4f}".format for name in ("estimate", "std_error", "lower_95", "upper_95")}
_FORMATS["p_value"] = "{:.3f}".format
_NORMAL_975 = 1.959963984540054


@dataclass(frozen=True, repr=False)
class Summary:
    """Prints as text, and shows as HTML in a notebook. ``table`` has a row for every free coefficient."""

    table: "pd.DataFrame"
    _facts: dict[str, str]
    _notes: list[str]

    def as_text(self) -> str:
        width = max(map(len, self._facts))
        facts = [f"{name:<{width}}  {value}" for name, value in self._facts.items()]
        table = self.table.to_string(formatters=dict(_FORMATS), max_rows=_ROWS_SHOWN)
        return "\n".join([*facts, "", table, "", *self._notes])

    def as_html(self) -> str:
        facts = "".join(
            f"<tr><th>{name}</th><td>{escape(value)}</td></tr>" for name, value in self._facts.items()
        )
        table = self.table.to_html(formatters=dict(_FORMATS), max_rows=_ROWS_SHOWN, border=0)
        return f"<table>{facts}</table>{table}" + "".join(f"<p>{escape(note)}</p>" for note in self._notes)

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


def summarise(fit: "Fit") -> Summary:
    (n, p, q), table = fit._sample.values.shape, _table(fit)
    facts = {
        "Model": repr(fit.model),
        "Data": f"{n} matrices of {p} x {q}",
        "Bandwidth": str(fit.bandwidth),
        "Objective": f"{fit.objective:.6g}",
        "Sweeps": f"{fit.n_iter} ({'converged' if fit.converged else 'NOT converged'})",
        "Spectral radius": _stability(fit),
        "Residuals": _whiteness(fit),
    }
    notes = ["Sandwich standard errors. The A side has norm 1; only kron(B, A) is identified."]
    if len(table) > _ROWS_SHOWN:
        notes.append(f"{_ROWS_SHOWN} of {len(table)} coefficients are shown; summary.table has them all.")
    if caveat := small_sample_caveat(fit._problem):
        notes.append(f"Caution: {caveat}")
    return Summary(table, facts, notes)


def _stability(fit: "Fit") -> str:
    try:
        return f"{fit.spectral_radius:.4f} ({'stationary' if fit.is_stationary else 'NOT stationary'})"
    except ValueError as singular:
        return f"none: {singular}"


def _whiteness(fit: "Fit") -> str:
    try:
        return str(fit.whiteness())
    except ValueError:
        return "too few, or too nearly constant, to test"


def _table(fit: "Fit") -> "pd.DataFrame":
    import pandas as pd

    problem, labels, estimates, errors = fit._problem, [], [], []
    names = ("a0", "b0", "a1", "b1") if problem.weights is None else ("alpha0", "beta0", "alpha1", "beta1")
    for index, name in enumerate(names):
        rows, columns = problem.layouts[index % 2].places(index // 2)
        pattern = "{}[{}, {}]" if problem.weights is None else "{}[{}]"
        labels += [pattern.format(name, *place) for place in zip(rows, columns, strict=True)]
        estimates.append(problem.estimates[index].at(rows, columns))
        errors.append(fit._uncertainty.errors[index].at(rows, columns))
    estimate, error = np.concatenate(estimates), np.concatenate(errors)
    limits = {"lower_95": estimate - _NORMAL_975 * error, "upper_95": estimate + _NORMAL_975 * error}
    return pd.DataFrame(
        {"estimate": estimate, "std_error": error, "p_value": p_value(estimate, error)} | limits, labels
    )
