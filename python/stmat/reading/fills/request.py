"""The options of ``read_fills``, checked before any file is opened."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np

from stmat._base import checks
from stmat._base.typing import Times
from stmat._base.wording import option
from stmat.market.zones import checked_zone
from stmat.reading.fills.columns.words import is_heading
from stmat.reading.names import plain
from stmat.reading.options import Options, checked_columns

RESULT = ("timestamp", "symbol", "side", "quantity", "price", "order", "fee")
OPTIONAL = ("arrival", "arrival_price", "start", "end")
_ROLES = (*RESULT, *OPTIONAL, "date", "time", "execution", "original", "status", "type")
_MEANINGS = ("buy", "sell", "fill", "bust", "correction", "other")


@dataclass(frozen=True)
class FillRequest:
    """What the caller wants of a source of fills."""

    options: Options
    # The caller's own meanings of cells, and the further columns to keep.
    words: Mapping[str, str] = field(default_factory=dict)
    keep: tuple[str, ...] | Literal[True] = ()
    # An analysis brings the days of its bars, which settle the order of dates. It counts a fill without a
    # side as a buy, takes a bare id for an order's, and wants times as written if the bars have no zone.
    for_analysis: bool = False
    days: Times = field(default_factory=lambda: np.empty(0, dtype=np.int64))

    @classmethod
    def checked(
        cls,
        *,
        columns: Any = None,
        words: Any = None,
        keep: Any = (),
        source_timezone: Any = None,
        **given: Any,
    ) -> Self:
        """Check the options, of which those that ``read_bars`` has too are checked as there."""
        roles = checked_columns(option("columns"), {} if columns is None else columns, _ROLES, ("fee",))
        named = {plain(name) for names in roles.values() for name in names if isinstance(name, str)}
        options = replace(
            Options.checked(**given),
            columns={role.replace("_", " "): names for role, names in roles.items()},
            source_timezone=source_timezone and checked_zone(option("source_timezone"), source_timezone),
            plain=True,
            is_heading=lambda cell: is_heading(cell) or plain(cell) in named,
        )
        return cls(options, _words({} if words is None else words), _kept(keep))


def _words(words: Any) -> dict[str, str]:
    if not isinstance(words, Mapping):
        raise ValueError(f"words must map cells to their meanings, as in {option('words', {'K': 'buy'})}.")
    return {
        str(word): checks.choice(f"words[{word!r}]", meaning, _MEANINGS) for word, meaning in words.items()
    }


def _kept(keep: Any) -> tuple[str, ...] | Literal[True]:
    if keep is None or isinstance(keep, bool):
        return keep or ()
    names = tuple(keep) if isinstance(keep, Iterable) and not isinstance(keep, str) else (keep,)
    for name in names:
        if not isinstance(name, str) or name.startswith("_"):
            raise ValueError(f"keep must be True or headings that begin with no underscore, not {name!r}.")
    return tuple(name for name in names if name not in (*RESULT, *OPTIONAL))
