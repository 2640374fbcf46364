"""What a heading, a cell or a title means, from the words in it."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache

from stmat.reading.fills.columns import vocabulary
from stmat.reading.names import plain

UNKNOWN = "unknown"
# Chinese, Japanese and Korean have no spaces between words, so each of their characters is a token.
_TOKEN = re.compile(r"[\u2e80-\ud7ff]|[^\W\d_\u2e80-\ud7ff]+|\d+")
_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_BRACKETS = re.compile(r"(?<=.)[(\[].*?[)\]]")
# Shorter words are not looked for inside longer ones, except these.
_SHORT_PARTS = ("id", "no", "px", "to", "of", "at", "cl", "ib")
_SHORTEST_ENDING = 5
_LONGEST_TOKEN = 40
_LONGEST_PHRASE = 6
# A cell with more tokens than this goes on to a description, which says nothing of the row's kind.
_LONGEST_LABEL = 4
# Where a cell has several of these meanings, the first holds.
KINDS = (
    "other",
    "total",
    "bust",
    "correction",
    "cancel",
    "unfilled",
    "change",
    "new",
    UNKNOWN,
    "partial",
    "order",
    "fill",
    "",
)


def _inverted(words: Mapping[str, str]) -> dict[str, str]:
    return {_bare(word): meaning for meaning, own in words.items() for word in own.split()}


def _bare(text: str) -> str:
    """Return the text in lower case, without the accents of Latin letters."""
    letters = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold()))
    return unicodedata.normalize("NFC", letters).replace("ø", "o").replace("ł", "l")


_HEADINGS = _inverted(vocabulary.HEADING_WORDS)
_CELLS = _inverted(vocabulary.CELL_WORDS)
_TITLES = _inverted(vocabulary.TITLE_WORDS)
_WHOLE_CELLS = {name: _inverted(words) for name, words in (vocabulary.SHORT_WORDS | vocabulary.CODES).items()}


@dataclass(frozen=True)
class CellMeaning:
    """A cell's ``side``, which is 1 for a buy, -1 for a sale or 0, and the ``kind`` of row that it marks."""

    side: int = 0
    kind: str = ""
    # Whether the side is only that of a position, as "Long" is.
    is_position: bool = False


@lru_cache(maxsize=4096)
def heading_meanings(heading: str) -> frozenset[str]:
    """Return the meanings of a heading's words. In brackets, only those that say which column it is count."""
    heading = unicodedata.normalize("NFKC", heading)
    if whole := vocabulary.WHOLE_HEADINGS.get(plain(heading)):
        return frozenset(whole.split())
    spelled = heading.replace("#", " no ").replace("№", " no ").replace("%", " percent ")
    inside = _meanings(" ".join(_BRACKETS.findall(spelled)), _HEADINGS)
    outside = _meanings(_BRACKETS.sub(" ", spelled), _HEADINGS)
    found = {*outside, *({"fill", "avg", "limit", "order", "cum"} & {*inside})}
    is_rate = re.search(r"(?i)%|\bbps\b", heading)
    return frozenset(found | {"other" if is_rate else ""}) - {""}


@lru_cache(maxsize=65536)
def heading_rank(heading: str, role: str) -> tuple[bool, int, int] | None:
    """Return how well a heading fits a role, where less is better, or None if it does not.

    A heading with an unknown word comes after all those without one, and the rank's first part says so.
    """
    meanings = heading_meanings(heading)
    for position, parts in enumerate(_patterns(role)):
        allowed = {UNKNOWN}.union(*(choices for choices, _ in parts))
        needed = [choices for choices, optional in parts if not optional]
        if meanings <= allowed and all(meanings.intersection(choices) for choices in needed):
            choice = sum(min(map(own.index, meanings.intersection(own))) for own in needed)
            return UNKNOWN in meanings, position, choice
    return None


def is_fee(heading: str) -> bool:
    """Return whether a heading is that of a charge, and not of its rate or its currency."""
    meanings = heading_meanings(heading)
    needed, barred = (words.split() for words in vocabulary.FEES)
    return not meanings.isdisjoint(needed) and meanings.isdisjoint(barred)


@lru_cache(maxsize=4096)
def is_heading(cell: str) -> bool:
    """Return whether a cell is the heading of a column that a table of trades or orders may have."""
    if len(cell) > 60 or not heading_meanings(cell) - {UNKNOWN}:
        return False
    ranks = (heading_rank(cell, role) for role in vocabulary.PATTERNS)
    return any(rank and not rank[0] for rank in ranks) and cell_meaning(cell, "", "") == CellMeaning(
        0, UNKNOWN
    )


def title_meaning(title: str) -> str | None:
    """Return whether a section's title promises "executions", "orders" or "other" things, if it says."""
    meanings = _meanings(title, _TITLES) if len(title) < 40 else []
    return next((meaning for meaning in ("other", "executions", "orders") if meaning in meanings), None)


def whole_cell(cell: str) -> str:
    """Return a cell as the lists of whole cells spell it."""
    return re.sub(r"[\s_.]|(?<=\w)-", "", _bare(re.sub(r"\.0+$", "", cell)))


@lru_cache(maxsize=65536)
def cell_meaning(cell: str, heading: str, role: str) -> CellMeaning:
    """Return what a cell says of its row, in a column with this heading and role."""
    for name in (plain(heading), role):
        if (meaning := _WHOLE_CELLS.get(name, {}).get(whole_cell(cell))) is not None:
            return meaning_of([meaning])
    meanings = _meanings(cell, _CELLS)
    if role == "description" or len(re.findall(r"\w+", cell)) > _LONGEST_LABEL:
        meanings = meanings[: (*meanings, UNKNOWN).index(UNKNOWN) or 1]
    return meaning_of(meanings or [UNKNOWN] * bool(re.search(r"\w", cell)))


def meaning_of(meanings: list[str]) -> CellMeaning:
    """Combine the meanings of a cell's words, as in "Sell to close", "Close short" or "Buy (Ca.)"."""
    side = ("buy" in meanings) - ("sell" in meanings)
    position = ("long" in meanings) - ("short" in meanings)
    is_position = bool(position) and not side and not {"close", "cover"} & {*meanings}
    if "buy" not in meanings and "sell" not in meanings:
        side = 1 if "cover" in meanings else -position if "close" in meanings else position
    known = {*meanings} - {UNKNOWN, ""}
    known -= {"order"} if "fill" in known else set()
    kind = next((kind for kind in KINDS if kind in known), "")
    if not known and UNKNOWN in meanings:
        kind = UNKNOWN
    if side and kind in ("cancel", "order", "new"):
        kind = "bust" if kind == "cancel" else ""
    return CellMeaning(side, kind, is_position)


@cache
def _patterns(role: str) -> list[list[tuple[list[str], bool]]]:
    """Return each pattern of a role as its parts: their choices, and whether they may be absent."""
    return [
        [(part.rstrip("?").split("|"), part.endswith("?")) for part in pattern.split()]
        for pattern in vocabulary.PATTERNS[role]
    ]


def _meanings(text: str, lexicon: dict[str, str]) -> list[str]:
    """Return the meanings of the words in order, taking the longest known phrase at each step."""
    tokens = _TOKEN.findall(_bare(_CAMEL_CASE.sub(" ", text)))
    meanings: list[str] = []
    while tokens:
        lengths = range(min(_LONGEST_PHRASE, len(tokens)), 0, -1)
        length = next((length for length in lengths if "".join(tokens[:length]) in lexicon), 0)
        words = ["".join(tokens[:length])] if length else _parts(tokens[0], lexicon)
        meanings += [own for word in words for own in lexicon.get(word, UNKNOWN).split() or [""]]
        del tokens[: length or 1]
    return meanings


def _parts(token: str, lexicon: dict[str, str]) -> list[str]:
    """Return the words in a token that is not known as it stands.

    It may be another form of a known word, as "cancelling" is; several words, as "fillprice" is; or a
    compound of which only the end is known, as "borsengebuhr" is.
    """
    stem = re.sub("(ing|s)$", "", token)
    if len(stem) > 3 and (forms := [form for form in (stem, f"{stem}d", f"{stem}ed") if form in lexicon]):
        return forms[:1]
    best: dict[int, list[str]] = {0: []}
    for stop in range(2, min(len(token), _LONGEST_TOKEN) + 1):
        for start in sorted(best):
            word = token[start:stop]
            if word in lexicon and (len(word) > 2 or word in _SHORT_PARTS):
                best.setdefault(stop, [*best[start], word])
    endings = [token[-size:] for size in range(_SHORTEST_ENDING, len(token) - 3) if token[-size:] in lexicon]
    return best.get(len(token)) or [token, *(endings[-1:] if lexicon is _HEADINGS else [])]
