"""Looking at columns of cells, which are Arrow arrays."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stmat._base import native
from stmat._base.typing import Bools, Codes, Times

Cells = Any  # An Arrow array, chunked or not; pyarrow has no type annotations.
_PLACES = 8


class CellError(Exception):
    """A problem with one entry of an array of cells, for the caller to place in its table."""

    def __init__(self, row: int | np.integer[Any], problem: str) -> None:
        super().__init__(problem)
        self.row = int(row)


def from_values(values: Sequence[Any]) -> Cells:
    """Return Python's values as cells of one type, or else as text."""
    with suppress(pa.ArrowException, OverflowError):
        if not pa.types.is_nested((cells := pa.array(values)).type):
            return cells
    return pa.array([None if value is None else str(value) for value in values], pa.string())


def is_text(cells: Cells) -> bool:
    kind = cells.type.value_type if pa.types.is_dictionary(cells.type) else cells.type
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def decoded(cells: Cells) -> Cells:
    return cells.cast(cells.type.value_type) if pa.types.is_dictionary(cells.type) else cells


def as_text(cells: Cells) -> Cells:
    """Return trimmed text, with nulls as empty strings."""
    if pa.types.is_timestamp(cells.type) and cells.type.tz:
        # Arrow cannot write stamps in every zone that it can hold, so they are written in UTC.
        cells = pc.binary_join_element_wise(
            cells.cast(pa.timestamp(cells.type.unit)).cast(pa.string()), "Z", ""
        )
    text = decoded(cells) if is_text(cells) else cells.cast(pa.string())
    return pc.utf8_trim_whitespace(pc.fill_null(text, ""))


def as_labels(cells: Cells) -> np.ndarray:
    """Return the cells as Python's text, without what a spreadsheet or a float adds to an id or a symbol."""
    if pa.types.is_floating(cells.type):
        with suppress(pa.ArrowInvalid):
            cells = pc.if_else(pc.is_nan(cells), None, cells).cast(pa.int64())
    # A spreadsheet keeps leading zeros by writing ="00700".
    text = pc.replace_substring_regex(as_text(cells), r'^="(.*)"$', r"\1")
    return np.asarray(_whole(text).to_numpy(zero_copy_only=False), dtype=object)


def as_bools(cells: Cells) -> Bools:
    return np.asarray(pc.fill_null(cells, False), dtype=bool)


def matches(cells: Cells, pattern: str) -> Bools:
    if isinstance(cells, pa.DictionaryArray) and len(cells) > len(cells.dictionary) and not cells.null_count:
        return np.asarray(matches(cells.dictionary, pattern)[np.asarray(cells.indices)])
    cells = decoded(cells)
    # Arrow compiles the pattern again for each chunk.
    return as_bools(pc.match_substring_regex(_whole(cells) if len(cells) < 10**5 else cells, pattern))


def mostly(text: Cells, pattern: str, share: float = 0.5) -> bool:
    return len(text) > 0 and bool(matches(text, pattern).mean() >= share)


def spread(cells: Cells, size: int = 200) -> Cells:
    """Return runs of entries from all along the column."""
    if len(cells) <= size:
        return cells
    starts = np.linspace(0, len(cells) - size // _PLACES, _PLACES).astype(int).tolist()
    runs = [cells.slice(start, size // _PLACES) for start in starts]
    return pa.concat_arrays([decoded(part) for run in runs for part in getattr(run, "chunks", [run])])


def sample(cells: Cells) -> Cells:
    """Return some of the entries that are not blank, as text."""
    text = as_text(spread(cells))
    if not pc.any(pc.not_equal(text, "")).as_py():
        text = as_text(cells)
    return spread(text.filter(pc.not_equal(text, "")))


def distinct(cells: Cells) -> tuple[Cells, Codes]:
    """Return the distinct entries, and each row's position among them."""
    if not cells.null_count and (pa.types.is_timestamp(cells.type) or pa.types.is_int64(cells.type)):
        values, codes = ranked(np.asarray(cells.cast(pa.int64())))
        return pa.array(values).cast(cells.type), codes
    if not pa.types.is_dictionary(cells.type) or cells.null_count:
        coded = _whole(pc.dictionary_encode(decoded(cells), null_encoding="encode"))
        return coded.dictionary, np.asarray(coded.indices).view(np.uint32)
    coded = _whole(cells)
    indices = np.asarray(coded.indices.cast(pa.int32())).view(np.uint32)
    used, codes = compact(indices, len(coded.dictionary))
    return coded.dictionary.filter(pa.array(used)), codes


def ranked(values: Times) -> tuple[Times, Codes]:
    """Return the distinct values in order, and each entry's position among them."""
    codes = np.empty(len(values), dtype=np.uint32)
    return native.bar_ranks(np.require(values, np.int64, ["C", "A"]), codes), codes


def compact(codes: np.ndarray, size: int) -> tuple[Bools, Codes]:
    """Return which of ``size`` codes are used, and the codes numbered afresh without the others."""
    used = np.zeros(size, dtype=bool)
    used[codes[:: len(codes) // (16 * size + 1) + 1]] = True
    if not used.all():
        used[codes] = True
    afresh = codes if used.all() else (used.cumsum(dtype=np.uint32) - 1)[codes]
    return used, afresh.astype(np.uint32, copy=False)


def _whole(cells: Cells) -> Cells:
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
