"""A matrix series as the caller gives it: an array, a DataArray, or a frame with two levels of columns."""

from __future__ import annotations

import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stmat._base import checks, wording
from stmat._base.typing import Floats, Ints
from stmat.models.data.labels import Index, Labels, positions, positions_unless_numbered
from stmat.models.data.periods import as_periods, in_zone_of, is_dated, require_time_order

_TIME_NAMES = ("time", "date", "datetime", "timestamp", "day", "period", "t")


@dataclass(frozen=True, eq=False)
class MatrixSeries:
    """Hold a series with its labels.

    ``values`` has shape ``(n, p, q)``. ``source`` is the labelled object that it was read from, if any.
    """

    values: Floats
    labels: Labels | None = None
    source: Any = None

    @property
    def periods(self) -> Index | None:
        return None if self.labels is None else self.labels.periods

    def head(self, n: int) -> MatrixSeries:
        labels = self.labels and replace(self.labels, periods=self.labels.periods[:n])
        return MatrixSeries(self.values[:n], labels)

    def taken(self, rows: Ints, columns: Ints) -> MatrixSeries:
        values = np.ascontiguousarray(self.values[:, rows][:, :, columns])
        return MatrixSeries(values, self.labels and self.labels.taken(rows, columns), self.source)

    def to_source_type(self) -> Any:
        """Return an object of the type that was read, with the rows and columns in their present order."""
        if self.source is None or self.labels is None:
            return self.values
        labels = self.labels
        if is_frame(self.source):
            import pandas as pd

            columns = pd.MultiIndex.from_product([labels.rows, labels.columns])
            return pd.DataFrame(self.values.reshape(len(self.values), -1), self.source.index, columns)
        axes = {index.name: index for index in (labels.rows, labels.columns)}
        places = {dim: positions("x", str(dim), self.source.get_index(dim), axes[dim]) for dim in axes}
        return self.source.transpose(..., *axes).isel(places).copy(data=self.values)

    def to_source_layout(self) -> Any:
        """Return an object with the very type, shape and labels of the one that was read."""
        if self.source is None:
            return self.values
        original = read("x", self.source)
        found = aligned("x", self, original.labels, original.values.shape[1:]).to_source_type()
        return found.reindex(columns=self.source.columns) if is_frame(found) else found


def read(name: str, x: Any) -> MatrixSeries:
    if isinstance(x, MatrixSeries):
        return x
    if is_frame(x):
        return _from_frame(name, x)
    values = real_values(name, x)
    if values.ndim != 3 or 0 in values.shape[1:]:
        raise ValueError(
            f"{name} must have shape (n, p, q), a p x q matrix for each time, not {values.shape}; "
            f"for a vector series use {name}[:, :, None]."
        )
    if not _is_instance(x, "xarray", "DataArray"):
        return MatrixSeries(values)
    axes = [x.get_index(dim).to_flat_index().rename(dim) for dim in x.dims]
    labels = Labels(as_periods(axes[0]), axes[1], axes[2])
    _require_time_first(name, labels)
    require_time_order(name, labels.periods)
    return MatrixSeries(values, labels, x)


def aligned(name: str, x: Any, labels: Labels | None, shape: tuple[int, ...]) -> MatrixSeries:
    """Return new data in the order and the time zone of the training data, if both have labels."""
    series = read(name, x)
    if labels is not None and (own := series.labels) is not None:
        names = labels.rows.name, labels.columns.name
        if names[0] != names[1] and (own.columns.name, own.rows.name) == names:
            own = Labels(own.periods, own.columns, own.rows)
            series = MatrixSeries(series.values.mT, own, series.source)
        own = replace(own, periods=in_zone_of(name, own.periods, labels.periods))
        series = replace(series, labels=own).taken(
            positions(name, "rows", own.rows, labels.rows),
            positions(name, "columns", own.columns, labels.columns),
        )
    if series.values.shape[1:] != shape or not len(series.values):
        raise ValueError(
            f"{name} must hold one or more matrices of {shape[0]} x {shape[1]}, as the training data did, "
            f"not have shape {series.values.shape}."
        )
    return series


def aligned_matrix(name: str, value: Any, labels: Labels | None) -> Floats:
    """Return one matrix, or its first rows, in the order of the training data if both have labels."""
    table = as_pandas(value)
    if _is_instance(table, "pandas", "Series") and table.index.nlevels == 2:
        rows = table.index.unique(0)
        table = table.unstack().reindex(index=rows, columns=table.index.unique(1))
    if labels is None or not is_frame(table) or table.empty:
        return real_values(name, table)
    names = labels.rows.name, labels.columns.name
    if names[0] != names[1] and (table.columns.name, table.index.name) == names:
        table = table.T
    axis = "rows" if len(table) >= len(labels.rows) else f"first {wording.count(len(table), 'row')}"
    rows = positions_unless_numbered(name, axis, table.index, labels.rows[: len(table)])
    columns = positions_unless_numbered(name, "columns", table.columns, labels.columns)
    return real_values(name, table)[np.ix_(rows, columns)]


def as_pandas(value: Any) -> Any:
    """Return a DataArray of one or two dimensions as a Series or a frame, and anything else as it is."""
    return value.to_pandas() if _is_instance(value, "xarray", "DataArray") and value.ndim in (1, 2) else value


def is_labelled(x: Any) -> bool:
    """Say whether ``x`` is a series of matrices with labels."""
    return bool(
        x.columns.nlevels == 2 if is_frame(x) else _is_instance(x, "xarray", "DataArray") and x.ndim == 3
    )


def without_labels(name: str, x: Any) -> Any:
    """Return a labelled series as an array of matrices, and anything else as it is."""
    return read(name, x).values if is_labelled(x) else x


def real_values(name: str, value: Any) -> Floats:
    """Do as ``checks.real_array`` does, with pandas' NA as NaN."""
    pandas = sys.modules.get("pandas")
    if pandas and (is_frame(value) or hasattr(value, "dtype")) and not np.ma.isMaskedArray(value):
        array = np.asarray(value)
        value = np.where(pandas.isna(array), np.nan, array) if array.dtype == object else array
    return checks.real_array(name, value)


def _from_frame(name: str, frame: Any) -> MatrixSeries:
    """Read a frame with two levels of columns.

    The first level of the columns gives each matrix's rows, in the order of their first appearance.
    """
    if frame.columns.nlevels != 2 or not frame.shape[1]:
        raise ValueError(
            f"{name} must have shape (n, p, q), or be a frame with a row for each time and two levels of "
            f"columns, not {frame.columns.nlevels}; make one with table.pivot(index=time, columns=[row, "
            "column], values=value)."
        )
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise ValueError(f"{name} has the column {repeated} more than once; drop or rename the repeats.")
    levels = [frame.columns.get_level_values(level) for level in (0, 1)]
    rows = levels[0].unique()
    columns = levels[1].unique()
    places = np.full((len(rows), len(columns)), -1)
    places[rows.get_indexer(levels[0]), columns.get_indexer(levels[1])] = np.arange(frame.shape[1])
    if absent := [f"({rows[i]}, {columns[j]})" for i, j in np.argwhere(places < 0)]:
        raise ValueError(
            f"{name} must have a column for every pair of labels, but lacks {wording.some(absent)}; drop "
            "those rows or columns, or add the pairs with reindex(columns=..., fill_value=0)."
        )
    labels = Labels(as_periods(frame.index), rows, columns)
    require_time_order(name, labels.periods)
    return MatrixSeries(np.ascontiguousarray(real_values(name, frame)[:, places]), labels, frame)


def _require_time_first(name: str, labels: Labels) -> None:
    if is_dated(labels.periods) or labels.periods.name in _TIME_NAMES:
        return
    # Rows called "time" can be the times of day, so only dates give them away.
    spans_days = labels.rows.dtype.kind == "M" and len(set(labels.rows.map(lambda stamp: stamp.date()))) > 2
    last_is_time = is_dated(labels.columns) or labels.columns.name in _TIME_NAMES
    if spans_days or last_is_time:
        time = labels.columns.name if last_is_time else labels.rows.name
        raise ValueError(
            f"{name} must have time as its first dimension, not {labels.periods.name!r}; use "
            f"{name}.transpose({time!r}, ...)."
        )


def is_frame(value: Any) -> bool:
    return _is_instance(value, "pandas", "DataFrame")


def _is_instance(value: Any, package: str, class_name: str) -> bool:
    """Check a type without importing its package. If nobody has imported it, no such object exists."""
    return isinstance(value, getattr(sys.modules.get(package), class_name, ()))
