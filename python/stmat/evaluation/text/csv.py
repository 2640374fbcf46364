"""CSV whose labels a spreadsheet leaves as they are."""

import re
from typing import Any

import pandas as pd

from stmat._base.files import PathLike, atomic_write

_MONTH = "(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct|nov|dec)"
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r\n']")
_CONVERTED = re.compile(rf"[\d.]+(e[+-]?\d+)?%?|\d+([-/]\d+)+|{_MONTH}[- ]?\d\d?|true|false", re.IGNORECASE)
_SHOWN_AS_WRITTEN = re.compile(r"0|[1-9]\d{0,10}")
_LABELS = ["symbol", "method", "period", "order"]


def as_text(label: str) -> str:
    """With a leading apostrophe if a spreadsheet would run it as a formula or rewrite it, as 000001 to 1."""
    rewritten = _CONVERTED.fullmatch(label) and not _SHOWN_AS_WRITTEN.fullmatch(label)
    return f"'{label}" if rewritten or _FORMULA.match(label) else label


def csv_text(frame: pd.DataFrame, *, raw: bool = False) -> str:
    """With ``raw`` it is for a program, and labels stay as they are."""
    flat = frame.reset_index()
    for column in () if raw else flat.columns.intersection(_LABELS):
        safe: dict[Any, str] = {label: as_text(str(label)) for label in flat[column].unique()}
        flat[column] = flat[column].map(safe)
    # Rows end in CR LF, so that a label holding either is quoted and cannot begin a new row.
    return flat.to_csv(index=False, lineterminator="\r\n")


def write_csv(frame: pd.DataFrame, path: PathLike, *, raw: bool = False) -> None:
    text = csv_text(frame, raw=raw)
    with atomic_write(path) as file:
        # Without the byte order mark, Excel reads other scripts in the local code page.
        file.write(text.encode("utf-8" if raw or text.isascii() else "utf-8-sig"))
