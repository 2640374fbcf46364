"""Numbers, however they are punctuated."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stmat._base.typing import Bools, Floats
from stmat._base.wording import option
from stmat.reading.cells.arrays import (
    CellError,
    Cells,
    as_labels,
    as_text,
    decoded,
    is_text,
    matches,
    mostly,
    sample,
    spread,
)

_BLANK = r"(?i)^(|\p{Pd}+|\.|#?n/?a|<na>|nan|nat|null|none|\\n)$"
_ORNAMENTS = "[$€£¥₹₽₩'\u2019 \xa0\u202f\u2009]"
_SCALES = {"[kK]$": 1e3, "M$": 1e6, "B$": 1e9, "万$": 1e4, "亿$": 1e8}
_UNIT = r"[A-Za-z]{2}[A-Za-z\d]*|[股元円원주株张張]"
# Each is rewritten in turn: a typographer's minus, a spreadsheet's quoting, a debit's brackets or late sign,
# and currencies or units.
_AROUND_AMOUNTS = {
    "\N{MINUS SIGN}": "-",
    r'^="(.*)"$|^[@\']\s*': r"\1",
    r"^\((.*\d.*)\)$|^(.*\d)-$": r"-\1\2",
    r"^([-+]?)(?:[A-Z]{1,2}\$|[A-Z]{3,5})\pZ*([-+$]?[\d.,]+)$": r"\1\2",
    rf"^([^\pL]*\d)\pZ*(?:{_UNIT})$": r"\1",
}
# In these, D is the decimal mark and G is the other. Only a decimal mark can stand as in the proof.
_NUMBER = r"^[-+]?((\d+|\d{1,3}(G\d{2,3})*G\d{3})(D\d*)?|D\d+)([eE][-+]?\d+|[kKMB万亿])?$"
_PROOF = r"D(\d{1,2}|\d{4,})([^\d.,]|$)|(^-?0|^|\d{4})D\d|G\d+D|G\d+G"


def proven_mark(columns: Sequence[Cells]) -> str | None:
    """Return the decimal mark that these columns prove. A point, if they have no use for one."""
    texts = [cells for cells in columns if is_text(cells)]
    if not texts:
        return "."
    some = [pa.array([cell for column in texts for cell in spread(column, 80).to_pylist()], pa.string())]
    for cells in (some, texts):
        points, commas = (sum(matches(c, _spelled(_PROOF, mark)).sum() for c in cells) for mark in ".,")
        if points or commas or not any(matches(column, r"\d[.,]\d").any() for column in texts):
            return "," if commas > points else "."
    return None


def doubtful(cells: Cells, *, between_commas: bool) -> Bools:
    """Mark the cells whose mark, before three digits, could be a decimal mark or group thousands."""
    text = as_text(cells) if is_text(cells) else pa.repeat("", len(cells))
    if not between_commas:
        return matches(text, r"\d[.,]\d")
    # Between commas, a comma can only group thousands, and a point does so only beside small whole numbers.
    small = matches(text, r"^[1-9]\d*$").any() and not matches(text, r"\d{4}").any()
    return matches(text, r"\d\.\d") & small


def parse_numbers(cells: Cells, mark: str, *, strict: bool = True) -> Floats:
    """Return floats, with NaN for blanks and, unless ``strict``, for whatever else is no number."""
    if not is_text(cells):
        if not is_numeric(cells):
            raise CellError(0, f"holds {cells.type} values, not numbers")
        return _floats(cells)
    with suppress(pa.ArrowInvalid):
        text = decoded(cells)
        if mark == "." or not pc.any(pc.match_substring(text, ".")).as_py():
            text = text if mark == "." else pc.replace_substring(text, mark, ".")
            return _floats(pc.if_else(pc.equal(text, ""), None, text))
    return _punctuated(as_text(cells), mark, strict)


def without_units(cells: Cells) -> Cells:
    """Return amounts such as "USD 1.5", "2.73BTC" and "(1.99)" as bare numbers, still in text."""
    if not is_text(cells) or not matches(cells, r"[^-+\d.,]|.-$").any():
        return cells
    text = as_text(cells)
    for pattern, replacement in _AROUND_AMOUNTS.items():
        text = pc.replace_substring_regex(text, pattern, replacement)
    return text


def units_of(cells: Cells) -> np.ndarray:
    """Return the letters before or after each amount, in capitals, or "" where there are none."""
    pattern = rf"^[-+(]*(?P<before>[A-Za-z]{{3,}})\s*[-+]?\d|\d\pZ*(?P<after>{_UNIT})\)?$"
    parts = pc.extract_regex(as_text(cells).cast(pa.string()), pattern)
    letters = pc.binary_join_element_wise(
        pc.struct_field(parts, "before"), pc.struct_field(parts, "after"), ""
    )
    return as_labels(pc.utf8_upper(letters))


def is_numeric(cells: Cells) -> bool:
    if not is_text(cells):
        kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_null)
        return any(is_kind(cells.type) for is_kind in kinds)
    if not cells.null_count and mostly(spread(cells), r"^[\d.]+$"):
        return True
    text = pc.replace_substring_regex(sample(cells), _ORNAMENTS, "")
    numeric = matches(text, r"^[-+]?[\d.,]+([eE][-+]?\d+|[kKMB万亿])?$") | matches(text, _BLANK)
    return bool(2 * numeric.sum() >= len(numeric))


def _floats(cells: Cells) -> Floats:
    return np.require(np.asarray(cells.cast(pa.float64(), safe=False)), np.float64, ["C", "A"])


def _punctuated(text: Cells, mark: str, strict: bool) -> Floats:
    bare = pc.replace_substring_regex(pc.utf8_normalize(text, "NFKC"), _ORNAMENTS, "")
    bare = pc.replace_substring(bare, "\N{MINUS SIGN}", "-")
    other = ~matches(bare, _spelled(_NUMBER, mark))
    if strict and (bad := other & ~matches(bare, _BLANK)).any():
        value = text[int(bad.argmax())].as_py()
        hint = f", or pass {option('decimal', _other(mark))}" if re.fullmatch(r"[0-9.,]+", value) else ""
        raise CellError(
            bad.argmax(), f"holds {value!r}, which is not a number; correct it or leave it blank{hint}"
        )
    digits = pc.replace_substring(pc.replace_substring(bare, _other(mark), ""), mark, ".")
    values = _floats(pc.if_else(pa.array(other), None, pc.utf8_rtrim(digits, "kKMB万亿")))
    if matches(bare, "|".join(_SCALES)).any():
        values = values * np.select([matches(bare, end) for end in _SCALES], list(_SCALES.values()), 1.0)
    return values


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _spelled(pattern: str, mark: str) -> str:
    return pattern.replace("D", f"[{mark}]").replace("G", f"[{_other(mark)}]")
