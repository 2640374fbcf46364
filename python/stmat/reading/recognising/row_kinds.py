"""Columns that say what each row is, so that quotes and the events of a book do not count as trades."""

import re
from collections.abc import Mapping

import numpy as np

from stmat._base.typing import Bools
from stmat._base.wording import option, some
from stmat.reading.cells.arrays import as_labels, distinct, is_text, spread
from stmat.reading.names import plain, role_of
from stmat.reading.notes import Notes
from stmat.reading.opening.table import Table

_HEADING = re.compile(
    r"(tick|event|msg|message|record|rec|row|update|data|entry|mdentry|marketdata|quote)?"
    r"(type|kind|action|event|field|category)(name|code)?|typ|tipo|类型|類型|種別|구분|тип"
)
_TRADES = "trade trades trd last print exec execute executed execution match deal sale 成交 約定 체결 сделка"
# These are trades only in a column that has none of the words above. Beside those, they repeat them.
_FILLS = "fill filled buy sell"
_QUOTED_SIDES = "bid ask offer"
_OTHERS = (
    "quote quotes bbo nbbo mid midpoint book depth snapshot l1 l2 level add insert new open received modify "
    "replace change update amend cancel canceled cancelled delete remove done clear reset correction "
    "imbalance indicative settle settlement interest status summary condition attrade heartbeat 委托 撤单 "
    "报价 호가"
)
# Each feed's codes for its trades and for its other rows, and the headings to which they are limited.
_CODES = (
    ("t", "a c m r f n", ""),  # Databento.
    ("t", "q b a o", ""),
    ("e c p q", "a f x d u", ""),  # Nasdaq's ITCH.
    ("2", "0 1 3 4 5 6 7 8 9 a b c j", "mdentrytype"),  # FIX.
)
# These say how a trade was made, and not whether there was one.
_KINDS_OF_TRADE = "b s n buy sell limit market regular block auction odd oddlot cross stock future option"
_MOST_KINDS = 30
_TOKEN = re.compile(r"l[12]|[^\W\d_]+")


def other_rows(
    table: Table, where: Mapping[str, tuple[str, ...]], taken: set[int], notes: Notes
) -> dict[int, Bools]:
    """Return the rows that are no trades, under the position of each column that marks some.

    The caller's ``where`` replaces every guess. Columns that are ``taken`` have other roles.
    """
    found = {}
    for name, wanted in where.items():
        if (position := table.find(name)) is None:
            raise table.error(f"there is no column {name!r} for {option('where')}; {table.listing()}.")
        values, codes = distinct(table.columns[position])
        found[position] = ~np.isin(as_labels(values), wanted)[codes]
    for position in () if where else range(len(table.columns)):
        if position not in taken and _may_mark_rows(table, position):
            values, codes = distinct(table.columns[position])
            words = as_labels(values).tolist() if len(values) <= _MOST_KINDS else []
            if others := _other_words(table, position, words, notes):
                found[position] = np.isin(words, [*others, ""])[codes]
    return found


def _is_named(table: Table, position: int) -> bool:
    return bool(table.header and _HEADING.fullmatch(plain(table.header[position])))


def _may_mark_rows(table: Table, position: int) -> bool:
    """Return whether a column has the name of such a one, or some of the words."""
    cells = table.columns[position]
    if _is_named(table, position):
        return True
    if not is_text(cells) or (table.header and role_of(table.header[position])):
        return False
    words = {*as_labels(spread(cells))}
    return len(words) <= _MOST_KINDS and any(_says(word, f"{_OTHERS} {_QUOTED_SIDES}") for word in words)


def _says(word: str, vocabulary: str) -> bool:
    tokens = _TOKEN.findall(re.sub("(?<=[a-z])(?=[A-Z])", " ", word).casefold())
    return not {*tokens, "".join(tokens)}.isdisjoint(vocabulary.split())


def _other_words(table: Table, position: int, words: list[str], notes: Notes) -> list[str]:
    """Return those of a column's distinct words that mark rows as no trades."""
    is_named = _is_named(table, position)
    heading = table.header[position] if table.header else str(position)
    # Ruled lines and totals are no kinds of row.
    words = [word for word in words if plain(word) not in ("", "total")]
    if is_named and (coded := _other_codes(plain(heading), words)):
        return coded
    others = [word for word in words if _says(word, _OTHERS)]
    quoted = [word for word in words if word not in others and _says(word, _QUOTED_SIDES)]
    rest = [word for word in words if word not in others + quoted]
    trades = [word for word in rest if _says(word, _TRADES)] or [word for word in rest if _says(word, _FILLS)]
    unknown = [word for word in rest if word not in trades and not _says(word, f"{_FILLS} {_KINDS_OF_TRADE}")]
    title = table.title(position)
    if trades and others + quoted and (is_named or not unknown):
        if unknown:
            example = option("where", {heading: trades + unknown[:1]})
            notes.warn(
                f"Rows whose {title} is {some(map(repr, unknown))} were left out; to keep them, pass "
                f"{example}."
            )
        kept = [word for word in rest if word in trades or (word not in unknown and not _says(word, "fill"))]
        return [word for word in words if word not in kept]
    if is_named and others and not rest:
        return words
    # Some feeds give a trade the side of the quote that it hit.
    if is_named and len(words) > 1 and (unknown or quoted):
        notes.warn(
            f"{title} may say what each row is, but rows of every kind ({some(map(repr, sorted(words)))}) "
            "were counted as trades. Name the trades, as in "
            f"{option('where', {heading: trades or sorted(words)[:1]})}."
        )
    return []


def _other_codes(heading: str, words: list[str]) -> list[str]:
    """Return the codes that are no trades, if all of a column's codes are those of one feed."""
    codes = {word.casefold() for word in words}
    for trades, others, only in _CODES:
        own = set(trades.split())
        if only in ("", heading) and codes & own - {"c", "q"} and codes <= own | set(others.split()):
            return [word for word in words if word.casefold() not in own]
    return []
