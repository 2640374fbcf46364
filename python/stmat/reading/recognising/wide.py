"""Tables with a column of volume for each symbol."""

import re

from stmat._base.wording import some
from stmat.reading.cells.numbers import is_numeric
from stmat.reading.names import PRICE_ROLES, rank_of, role_of
from stmat.reading.notes import Notes
from stmat.reading.opening.table import Table
from stmat.reading.recognising.evidence import Roles, first_numbers, jitter

# The columns of volume and of each kind of price.
Fields = dict[str, list[int]]


def wide_fields(
    table: Table, roles: Roles, stamp: tuple[int, ...], forced: bool, notes: Notes
) -> dict[str, Fields]:
    """Return the columns of each symbol, or nothing if the table is long."""
    named = (i for i, own in enumerate(table.header) if not re.fullmatch(r"|Unnamed: \d+|index", own.strip()))
    rest = [i for i in named if i not in stamp]
    if any(table.owners):
        return _by_owner([(table.owners[i], table.header[i], i) for i in rest if table.owners[i]])
    if not forced and ("symbol" in roles or _has_own_volume(table, roles, rest)):
        return {}
    if compound := _by_owner([(*_compound(table.header[i]), i) for i in rest]):
        return compound
    numeric = [i for i in rest if is_numeric(table.columns[i])]
    first = first_numbers(table, numeric[:20]).values()
    like_prices = [0 < jitter(own) < 0.01 and (own % 1 > 0).any() for own in first]
    # OPEN and LOW are tickers too. Beside text, one column of numbers or a price is more like a long table.
    priced = roles.keys() & set(PRICE_ROLES) - {"open", "low"}
    if not forced and (priced or (numeric != rest and (len(numeric) < 2 or any(like_prices)))):
        return {}
    if 2 * sum(like_prices) > len(like_prices):
        notes.warn("The columns were read as volume, but move like prices. Check the table.")
    if others := [table.title(i) for i in rest if i not in numeric]:
        notes.add("dropped", f"Columns that hold no numbers: {some(others)}.")
    names = [table.header[i].strip() for i in numeric]
    if len(set(names)) < len(names):
        raise table.error(f"two columns are called {max(names, key=names.count)!r}; rename or remove one.")
    return {name: {"volume": [i]} for name, i in zip(names, numeric, strict=True)}


def _has_own_volume(table: Table, roles: Roles, rest: list[int]) -> bool:
    """Return whether a column called like volume is that, and not one ticker among others, such as SIZE."""
    names = [table.header[i] for i in rest]
    strangers = sum(role_of(name) is None and name.isupper() for name in names)
    among_tickers = all(name.isupper() for name in names) and 2 * strangers > len(names)
    priced = bool(roles.keys() & {"close", "price"})
    return "volume" in roles and (not among_tickers or "VOLUME" in names or priced)


def _compound(name: str) -> tuple[str, str]:
    """Return the symbol and the field in a name such as ABC.Volume or volume_ABC."""
    if (last := re.fullmatch(r"(.+)[_. ](\w+?)", name)) and role_of(last[2]) in ("volume", *PRICE_ROLES):
        return last[1], last[2]
    if (first := re.fullmatch(r"(\w+?)[_. ](.+)", name)) and role_of(first[1]):
        return first[2], first[1]
    return name, ""


def _by_owner(columns: list[tuple[str, str, int]]) -> dict[str, Fields]:
    fields: dict[str, Fields] = {}
    for owner, name, position in sorted(columns, key=lambda column: rank_of(column[1])):
        if (role := role_of(name)) in ("volume", *PRICE_ROLES):
            fields.setdefault(owner, {}).setdefault(str(role), [position])
    return {owner: own for owner, own in fields.items() if "volume" in own}
