"""Reading the argument ``exog``: its names, and its rows and cells in the order of the series."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from stmat._base import checks
from stmat._base.typing import Floats, Ints
from stmat.models.data.labels import Index, Labels, is_numbered
from stmat.models.data.periods import as_periods, later_periods, matching_rows
from stmat.models.data.series import aligned, as_pandas, is_frame, real_values


@dataclass(frozen=True)
class Exog:
    """Hold the regressors as they were given.

    ``common`` has shape ``(n, k)``. ``varying`` holds those that vary by cell, ``(m, n, p, q)``.

    Names are empty where the caller gave none.
    """

    common: Floats
    varying: Floats
    common_names: tuple[str, ...] = ()
    varying_names: tuple[str, ...] = ()

    def head(self, n: int) -> Self:
        return replace(self, common=self.common[:n], varying=self.varying[:, :n])

    def taken(self, rows: Ints, columns: Ints) -> Self:
        return replace(self, varying=self.varying[:, :, rows][..., columns])


@dataclass(frozen=True)
class Wanted:
    """Hold the periods and the cells for which regressors are read. ``shape`` is ``(n, p, q)``.

    Where the periods of a forecast are unknown, they are the first that come after those of its ``history``.
    """

    shape: tuple[int, ...]
    periods: "Index | None"
    labels: Labels | None
    history: "Index | None" = None

    def rows(self, name: str, given: "Index | None") -> Ints | slice:
        """Return the rows that are wanted of a table with the index ``given``."""
        periods = later_periods(given, self.history, self.shape[0]) if self.periods is None else self.periods
        return matching_rows(name, given, periods, self.shape[0])


def read_exog(exog: Any, wanted: Wanted, names: tuple[str, ...] = ()) -> Exog:
    """Read the regressors for some periods. ``names`` are the common ones of a fit, if there is one yet."""
    if isinstance(exog, Exog):
        return exog
    nothing = Exog(np.empty((wanted.shape[0], 0)), np.empty((0, *wanted.shape)))
    if exog is None:
        return nothing
    if isinstance(exog, Mapping):
        return _from_mapping(exog, wanted, nothing)
    dimensions = _dimensions(exog, wanted)
    if dimensions == 3:
        return replace(nothing, varying=_by_cell("exog", exog, wanted)[None])
    if dimensions == 4:
        return replace(nothing, varying=_stack(exog, wanted), varying_names=_stack_names(exog))
    table = _one_row(as_pandas(exog), wanted, names)
    return replace(nothing, common=_table("exog", table, wanted, len(names)), common_names=_names(table))


def default_names(count: int) -> tuple[str, ...]:
    return tuple(f"exog{k}" for k in range(count))


def in_order(given: tuple[str, ...], names: tuple[str, ...]) -> list[int]:
    """Return where each regressor of a fit is among the given ones, by name if both sides have names."""
    if sorted(given) == sorted(names):
        return [given.index(name) for name in names]
    if given and set(names) != set(default_names(len(names))):
        raise ValueError(f"exog must have the columns that it had in fit, {names}, not {given}.")
    return list(range(len(names)))


def _from_mapping(exog: Mapping[Any, Any], wanted: Wanted, nothing: Exog) -> Exog:
    common = {}
    varying = {}
    for key, part in exog.items():
        name = f"exog[{key!r}]"
        if _dimensions(part, wanted) == 3:
            varying[str(key)] = _by_cell(name, part, wanted)[None]
        else:
            common[str(key)] = _table(name, as_pandas(part), wanted, 1)
    return Exog(
        np.hstack([nothing.common, *common.values()]),
        np.concatenate([nothing.varying, *varying.values()]),
        tuple(common),
        tuple(varying),
    )


def _dimensions(exog: Any, wanted: Wanted) -> int:
    """Count the axes. A frame with two levels of columns, one column for each cell, has three."""
    if is_frame(exog):
        return 3 if exog.columns.nlevels == 2 and exog.shape[1] == wanted.shape[1] * wanted.shape[2] else 2
    return int(exog.ndim if hasattr(exog, "ndim") else real_values("exog", exog).ndim)


def _stack(exog: Any, wanted: Wanted) -> Floats:
    stack = exog if hasattr(exog, "ndim") else np.asarray(exog)
    if stack.shape[2:] not in (wanted.shape[1:], wanted.shape[:0:-1]):
        raise ValueError(
            f"exog with four axes must have shape ({wanted.shape[0]}, k, {wanted.shape[1]}, "
            f"{wanted.shape[2]}), not {stack.shape}; or give a dict with a series of matrices for each name."
        )
    return np.array([_by_cell(f"exog[:, {k}]", stack[:, k], wanted) for k in range(stack.shape[1])])


def _stack_names(exog: Any) -> tuple[str, ...]:
    return _names_in(exog.get_index(exog.dims[1])) if hasattr(exog, "dims") else ()


def _by_cell(name: str, part: Any, wanted: Wanted) -> Floats:
    series = aligned(name, part, wanted.labels, wanted.shape[1:])
    values = series.values[wanted.rows(name, series.periods)]
    if len(values) != wanted.shape[0]:
        raise ValueError(
            f"{name} must have shape {wanted.shape}, a matrix for each period, not {values.shape}."
        )
    checks.require_finite(name, values)
    return values


def _one_row(table: Any, wanted: Wanted, names: tuple[str, ...]) -> Any:
    """Turn a Series that holds one period's regressors by name into a frame with one row."""
    is_row = hasattr(table, "to_frame") and wanted.shape[0] == 1 and (len(names) > 1 or len(table) == 1)
    if not is_row or (len(names) < 2 and _names_in(table.index) != names):
        return table
    return table.to_frame().T.reset_index(drop=True)


def _table(name: str, table: Any, wanted: Wanted, count: int) -> Floats:
    """Return a row for each period. ``count`` is the number of columns that is expected, or 0 for any."""
    n = wanted.shape[0]
    periods = as_periods(table.index) if hasattr(table, "iloc") else None
    values = np.atleast_1d(real_values(name, table))[wanted.rows(name, periods)]
    if values.ndim == 1 and (len(values) == n or (n == 1 and len(values) == count)):
        values = values.reshape(n, -1)
    if values.ndim != 2 or len(values) != n or (count and values.shape[1] != count):
        raise ValueError(
            f"{name} must have shape ({n}, {count or 'k'}), a row for each period, not {values.shape}."
        )
    checks.require_finite(name, values)
    return values


def _names(table: Any) -> tuple[str, ...]:
    if is_frame(table):
        return _names_in(table.columns)
    names = tuple(getattr(table, "columns", ()))
    return names if all(isinstance(name, str) for name in names) else ()


def _names_in(labels: Index) -> tuple[str, ...]:
    """Return labels as names, if they are distinct. The numbers from 0 in any order name the defaults."""
    if is_numbered(labels) or labels.has_duplicates:
        return ()
    if labels.dtype.kind in "iu" and is_numbered(labels.sort_values()):
        return tuple(default_names(len(labels))[k] for k in labels)
    return tuple(map(str, labels))
