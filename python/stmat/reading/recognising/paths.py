"""What a file's path says of its rows: partition keys, the symbol and the date."""

import datetime
import re
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from stmat.reading.names import SUFFIXES, role_of
from stmat.reading.opening.table import FRAME, Table

_DATE = r"(?:19|20)\d\d(?:-\d\d|[-_.]?\d\d[-_.]?\d\d)"
# A bar width or a date beside the symbol, as in ABC_5min, ABCUSDT-1m-2024-01 or 20240131_ABC.
_DETAILS = re.compile(
    rf"^{_DATE}[-_ ]|([-_ ](\d{{1,3}} ?(s|m|min|h)|20[0-3]\d(\d{{4}}|([-_]\d\d){{0,2}})))+$", re.IGNORECASE
)
# A date, or what Spark, Arrow, Hive, Dask, DuckDB and Excel call their parts.
_PART = re.compile(
    rf"{_DATE}|(part|chunk|data|batch)[-_.]\d.*|"
    r"[\da-f]{8}-?[-\da-f]{24,}.*|\d{6}_\d+|0+|\d\d?|Sheet ?\d+"
)
_COMMON = re.compile(
    r"data|bars?|trades?|TRADE|ticks?|ohlcv?|candles|klines|prices|history|intraday|minutes?|\d+ ?(s|m|min|h)"
)
_NULL = "__HIVE_DEFAULT_PARTITION__"


def partition_keys(table: Table) -> dict[str, str]:
    pairs = (part.partition("=") for part in _parts(table)[:-1])
    return {unquote(key): "" if value == _NULL else unquote(value) for key, is_key, value in pairs if is_key}


def path_symbol(table: Table) -> str:
    """Return the symbol in a partition key, or else the path's last name that could be a symbol."""
    if table.name == FRAME:
        return "0"
    keys = partition_keys(table)
    if named := [value for key, value in keys.items() if role_of(key) == "symbol"]:
        return ".".join(filter(None, [named[-1], *(v for k, v in keys.items() if role_of(k) == "suffix")]))
    parts = [SUFFIXES.sub("", part) for part in _parts(table)]
    for at in range(len(parts) - 1, 0, -1):
        name = _DETAILS.sub("", parts[at]) or parts[at]
        inner = parts[at + 1 :]
        # Four digits are also a ticker in Tokyo and Taipei.
        year = re.fullmatch(r"20[0-3]\d", name) and (
            re.match(rf"\d\d?$|{name}|[a-z]+[-_.]\d", inner[0])
            if inner
            else re.fullmatch(r"[A-Z][A-Z.]{0,5}", parts[at - 1])
        )
        common = (table.found or inner) and _COMMON.fullmatch(name)
        if not (
            year
            or common
            or _PART.fullmatch(name)
            or (inner and re.match(r"\w+=.", name) and name[-2:] not in ("=F", "=X"))
        ):
            return name
    return parts[-1]


def path_date(table: Table) -> str | None:
    """Return the last whole date in the path, which may be spread as in year=2024/month=1/day=31."""
    path = unquote("/".join(re.sub(r"^\w+=", "", part) for part in _parts(table)))
    found = re.findall(r"(?<!\d)((?:19|20)\d\d)(?:[-_./](\d\d?)[-_./](\d\d?)|(\d\d)(\d\d))(?!\d)", path)
    for fields in reversed(found):
        with suppress(ValueError):
            return str(datetime.date(*map(int, filter(None, fields))))
    return None


def _parts(table: Table) -> tuple[str, ...]:
    return () if table.name == FRAME else Path(table.name).absolute().parts
