"""Tables whose columns have types: data frames, Parquet and Feather."""

import ast
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from stmat._base.expansion import Allowance
from stmat._base.threads import get_num_threads
from stmat.exceptions import BarsError
from stmat.market.zones import zone_name
from stmat.reading.cells.arrays import Cells, decoded, is_text
from stmat.reading.names import role_of
from stmat.reading.opening.table import FRAME, Table

_PARQUET, _FEATHER, _STREAM = MARKS = b"PAR1", b"ARROW1", b"\xff\xff\xff\xff"


def frame_table(frame: Any) -> Table:
    if hasattr(frame, "collect") and hasattr(frame, "collect_schema"):
        frame = frame.collect()
    if hasattr(frame, "compute") and hasattr(frame, "npartitions"):
        frame = frame.compute()
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("volume" if frame.name is None else frame.name)
    if isinstance(frame, pd.DataFrame):
        return pandas_table(frame, FRAME)
    if hasattr(frame, "to_arrow") and hasattr(frame, "columns"):
        return arrow_table(frame.to_arrow(), FRAME)
    if hasattr(frame, "__arrow_c_stream__") and not hasattr(frame, "dtype"):
        return arrow_table(pa.table(frame), FRAME)
    raise BarsError(
        f"source must be a path, a folder, a glob or a data frame, not {type(frame).__name__}; "
        "for arrays use stmat.Panel."
    )


def arrow_table(table: Any, name: str) -> Table:
    columns = list(map(_without_periods, table.schema, table.columns))
    return _table(name, [_stored_label(label) for label in table.column_names], columns)


def _without_periods(field: Any, cells: Cells) -> Cells:
    """Return a column of pandas' periods as the stamps at which they start.

    pandas stores a period as a count, with its frequency in the column's type or in its metadata.
    """
    stored = (field.metadata or {}).get(b"ARROW:extension:metadata", b"")
    frequency = getattr(cells.type, "freq", None) or (b'"freq"' in stored and json.loads(stored)["freq"])
    if not frequency:
        return cells
    counts = np.asarray(cells.cast(pa.int64()).fill_null(pd.NaT.value))
    return _from_pandas(pd.PeriodIndex.from_ordinals(counts, freq=frequency))


def pandas_table(frame: pd.DataFrame, name: str) -> Table:
    index = frame.index
    levels = [] if isinstance(index, pd.RangeIndex) else range(index.nlevels)
    levels = [i for i in levels if index.names[i] is None or index.names[i] not in frame.columns]
    labels = [index.names[i] or "" for i in levels] + list(frame.columns)
    values = [index.get_level_values(i) for i in levels] + [column for _, column in frame.items()]
    return _table(name, labels, [_from_pandas(column) for column in values])


def _table(name: str, labels: list[Any], columns: list[Cells]) -> Table:
    pairs = [label if isinstance(label, tuple) and len(label) == 2 else None for label in labels]
    header = [str(label) for label in labels]
    owners = []
    if any(pairs):
        field = 0 if any(pair and role_of(str(pair[0])) == "volume" for pair in pairs) else 1
        header = [str(p[field] or p[1 - field]) if p else own for p, own in zip(pairs, header, strict=True)]
        owners = [str(p[1 - field]) if p and p[field] else "" for p in pairs]
    return Table(name, tuple(header), tuple(map(_plain_type, columns)), owners=tuple(owners))


def _stored_label(label: str) -> Any:
    """Undo what pandas does to an unnamed index and to two-level columns when it writes Parquet."""
    if label.startswith("__index_level_"):
        return ""
    try:
        return ast.literal_eval(label) if label.startswith("('") else label
    except (ValueError, SyntaxError):
        return label


def _from_pandas(column: Any) -> Cells:
    if isinstance(getattr(column.dtype, "categories", column).dtype, pd.PeriodDtype):
        column = pd.PeriodIndex(column).to_timestamp()
    if isinstance(column.dtype, pd.DatetimeTZDtype) and (zone := zone_name(column.dtype.tz)):
        instants = pa.array(pd.DatetimeIndex(column).tz_convert(None))
        return instants.cast(pa.timestamp(instants.type.unit, zone))
    # Arrow would put stamps with different offsets on the clock of the first.
    zoned = len(column) and getattr(column.array[0], "tzinfo", None)
    try:
        return pa.array(column.astype("string") if zoned else column, from_pandas=True)
    except (pa.ArrowException, TypeError, OverflowError):
        return pa.array(list(map(str, column)), pa.string(), mask=np.asarray(column.isna()))


def _cast(cells: Cells, kind: pa.DataType) -> Cells:
    try:
        return cells.cast(kind)
    except pa.ArrowNotImplementedError:
        # Older pyarrow reads the string views of Polars, but cannot cast them.
        return pa.array(cells.to_pylist(), kind)


def _plain_type(cells: Cells) -> Cells:
    """Return a column in a type that the later stages can read.

    Text may stay a dictionary, which spares finding its distinct entries.
    """
    if pa.types.is_dictionary(cells.type) and pa.types.is_string_view(cells.type.value_type):
        cells = _cast(cells, pa.dictionary(cells.type.index_type, pa.large_string()))
    cells = cells if is_text(cells) else decoded(cells)
    if pa.types.is_nested(cells.type) or isinstance(cells.type, pa.BaseExtensionType):
        return pa.nulls(len(cells), pa.string())
    if cells.type in (pa.binary(), pa.large_binary(), pa.string_view()):
        try:
            return _cast(cells, pa.large_string())
        except pa.ArrowInvalid:
            return pa.nulls(len(cells), pa.string())
    return cells


def is_parquet_file(path: Path) -> bool:
    """Return whether a path is that of a plain Parquet file, which Arrow can read a column at a time."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_PARQUET)) == _PARQUET


def parquet_table(name: str, source: Any, allowance: Allowance) -> Table:
    """Return the table in an open Parquet file, if its size is allowed."""
    facts = pq.read_metadata(source)
    groups = (facts.row_group(i).total_byte_size for i in range(facts.num_row_groups))
    allowance.spend(name, max(sum(groups), facts.num_rows * facts.num_columns))
    texts = [column.path for column in facts.schema if column.physical_type == "BYTE_ARRAY"]
    file = pq.ParquetFile(source, metadata=facts, read_dictionary=texts, pre_buffer=False)
    return arrow_table(file.read(use_threads=get_num_threads() > 1), name)


def columnar_table(name: str, content: bytes, allowance: Allowance) -> Table:
    """Return the table in the bytes of a Parquet, Feather or Arrow file."""
    source = pa.BufferReader(content)
    if content.startswith(_PARQUET):
        return parquet_table(name, source, allowance)
    reader = (pa.ipc.open_file if content.startswith(_FEATHER) else pa.ipc.open_stream)(source)
    batches = []
    is_stream = content.startswith(_STREAM)
    for batch in reader if is_stream else map(reader.get_batch, range(reader.num_record_batches)):
        allowance.spend(name, batch.get_total_buffer_size())
        batches.append(batch)
    return arrow_table(pa.Table.from_batches(batches, reader.schema), name)
