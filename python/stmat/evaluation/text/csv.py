"""CSV whose labels a spreadsheet leaves as they are."""

import re
from functools import lru_cache
from typing import Any

import pandas as pd

from stmat._base.files import PathLike, atomic_write

_MONTH = "(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct|nov|dec)"
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r\n']")
_CONVERTED = re.compile(rf"[\d.]+(e[+-]?\d+)?%?|\d+([-/]\d+)+|{_MONTH}[- ]?\d\d?|true|false", re.IGNORECASE)
_SHOWN_AS_WRITTEN = re.compile(r"0|[1-9]\d{0,10}")


@lru_cache(maxsize=2**16, typed=True)
def _guarded(label: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run, or rewrite as it does 000001 to 1."""
    if not isinstance(label, str):
        return label
    rewritten = _CONVERTED.fullmatch(label) and not _SHOWN_AS_WRITTEN.fullmatch(label)
    return f"'{label}" if rewritten or _FORMULA.match(label) else label


def csv_text(frame: pd.DataFrame, *, raw: bool = False) -> str:
    """Return a table as CSV. With ``raw`` it is for a program, and labels stay as they are."""
    flat = frame.reset_index()
    if not raw:
        for column, cells in flat.select_dtypes(exclude=["number", "datetime", "bool"]).items():
            flat[column] = cells.astype(object).map(_guarded)
        flat.columns = flat.columns.map(_guarded)
    # Rows end in CR LF, so that a label holding either is quoted and cannot begin a new row.
    return flat.to_csv(index=False, lineterminator="\r\n")


def write_csv(frame: pd.DataFrame, path: PathLike, *, raw: bool = False) -> None:
    text = csv_text(frame, raw=raw)
    with atomic_write(path) as file:
        # Without the byte order mark, Excel reads other scripts in the local code page.
        file.write(text.encode("utf-8" if raw or text.isascii() else "utf-8-sig"))
