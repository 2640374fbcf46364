"""The fields of :class:`stmat.Exchange`, checked and turned into numbers."""

import datetime
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from stmat._base import checks
from stmat.market.clock import DAY, WEEKDAYS, clock, day_number, parse_clock
from stmat.market.exchanges.day_rules import ROLLS, DayRule
from stmat.market.hours import Hours, hours_text, parse_hours
from stmat.market.zones import checked_zone

_Value = TypeVar("_Value")
# Values, each with the first day on which it holds, in order.
Dated = tuple[tuple[int, _Value], ...]
ALWAYS = -(10**6)

_ORDINALS = {"first": 1, "second": 8, "third": 15, "fourth": 22, "last": -7}
_RULE_KEYS = ("day", "months", "holiday", "shift", "since", "until", "dates")
_LONGEST_SHIFT = 20


@dataclass(frozen=True)
class Description:
    """What is said of one exchange. A field that is empty leaves the calendar beneath it as it is."""

    timezone: str | None = None
    hours: Dated[Hours] = ()
    auction: Dated[tuple[int, int]] = ()
    entry_opens: Dated[int] = ()
    cutoff: Dated[int] = ()
    half_day_cutoff: int | None = None
    weekdays: tuple[int, ...] | None = None
    holidays: tuple[int, ...] = ()
    # Empty hours mean that the exchange is shut.
    days: tuple[tuple[int, Hours], ...] = ()
    rules: tuple[tuple[str, tuple[DayRule, ...]], ...] = ()
    mark: tuple[tuple[str, tuple[int, ...]], ...] = ()
    unmark: tuple[tuple[str, tuple[int, ...]], ...] = ()


def described(fields: Mapping[str, Any]) -> Description:
    """Check the fields, which have the JSON types that `as_plain` gives."""
    description = Description(**{name: _PARSERS[name](name, value) for name, value in fields.items()})
    _check_order_of_close(description)
    _check_entry_window(description)
    return description


def as_plain(value: Any) -> Any:
    """Return a field's value in JSON's types, with dates and times as text."""
    if isinstance(value, Mapping):
        return {str(as_plain(key)): as_plain(item) for key, item in value.items()}
    if isinstance(value, datetime.date | np.datetime64):
        return str(value)[:10]
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, Iterable):
        items = [as_plain(item) for item in value]
        return sorted(items, key=str) if isinstance(value, set | frozenset) else items
    return str(value)


def _dated(parse: Callable[[str, Any], _Value]) -> Callable[[str, Any], Dated[_Value]]:
    """Return a parser of one value for all time, or of a mapping from the first date of each value."""

    def parse_dated(name: str, value: Any) -> Dated[_Value]:
        return _by_date(parse, name, value) if isinstance(value, dict) else ((ALWAYS, parse(name, value)),)

    return parse_dated


def _by_date(parse: Callable[[str, Any], _Value], name: str, value: dict[str, Any]) -> Dated[_Value]:
    entries = {
        day_number(f"a key of {name}", key): parse(f"{name}[{key!r}]", own) for key, own in value.items()
    }
    return tuple(sorted(entries.items()))


def _time(name: str, value: Any) -> int:
    if not isinstance(value, str) or (time := parse_clock(value)) is None:
        raise ValueError(f"{name} must be a time of day such as '15:50', not {value!r}.")
    return time


def _window(name: str, value: Any) -> tuple[int, int]:
    try:
        ((start, end),) = parse_hours(name, value)
        if end - start > DAY // 4:
            raise ValueError
    except ValueError:
        raise ValueError(f"{name} must be one short interval such as '16:30-16:40', not {value!r}.") from None
    return start, end


def _days(name: str, value: Any) -> Dated[Hours]:
    def hours_or_shut(name: str, hours: Any) -> Hours:
        return () if hours in (None, False, "", "closed") else parse_hours(name, hours)

    example = "{'2026-12-24': '09:00-12:00', '2026-12-25': None}"
    return _by_date(hours_or_shut, name, _mapping(name, value, example))


def _dates(name: str, value: Any) -> tuple[int, ...]:
    return tuple(sorted({day_number(f"a date in {name}", date) for date in _listed(value)}))


def _weekdays(name: str, value: Any) -> tuple[int, ...]:
    days: set[int] = set()
    for part in ",".join(map(str, _listed(value))).split(","):
        ends = [_weekday(text) for text in part.split("-")]
        first = ends[0]
        last = ends[-1]
        if first is None or last is None or len(ends) > 2:
            raise ValueError(f"{name} must name days of the week, as 'Sun-Thu' does, not {value!r}.")
        days |= {(first + step) % 7 for step in range((last - first) % 7 + 1)}
    return tuple(sorted(days))


def _weekday(text: str) -> int | None:
    text = text.strip().lower()
    return next((day for day, name in enumerate(WEEKDAYS) if len(text) >= 3 and name.startswith(text)), None)


def _dates_by_kind(name: str, value: Any) -> tuple[tuple[str, tuple[int, ...]], ...]:
    kinds = _mapping(name, value, "{'index_review': ['2027-05-27']}")
    return tuple((_kind(name, kind), _dates(f"{name}[{kind!r}]", dates)) for kind, dates in kinds.items())


def _rules(name: str, value: Any) -> tuple[tuple[str, tuple[DayRule, ...]], ...]:
    return tuple(
        (_kind(name, kind), tuple(_rule(f"{name}[{kind!r}]", rule) for rule in _listed(rules or [])))
        for kind, rules in _mapping(name, value, "{'expiry': 'third Friday'}").items()
    )


def _kind(name: str, kind: str) -> str:
    if not kind.strip() or re.match(r"\d{4}-\d\d", kind):
        raise ValueError(f"the keys of {name} must be kinds of day such as 'expiry', not {kind!r}.")
    return kind


def _rule(name: str, value: Any) -> DayRule:
    keys = value if isinstance(value, dict) else {"day": value}
    for key in keys:
        checks.choice(f"a key of {name}", key, _RULE_KEYS)
    months = _listed(keys.get("months", list(range(1, 13))))
    shift = keys.get("shift", 0)
    if not all(type(month) is int and 1 <= month <= 12 for month in months):
        raise ValueError(f"the months of {name} must be numbers from 1 to 12, not {months!r}.")
    if type(shift) is not int or abs(shift) > _LONGEST_SHIFT:
        raise ValueError(f"the shift of {name} must be up to {_LONGEST_SHIFT} trading days, not {shift!r}.")
    return DayRule(
        *_day_in_month(name, keys.get("day")),
        months=tuple(months),
        holiday=checks.choice(f"the holiday of {name}", keys.get("holiday", "previous"), ROLLS),
        shift=shift,
        dates=_dates(f"the dates of {name}", keys.get("dates", [])),
        since=_month(f"the since of {name}", keys.get("since", DayRule.since)),
        until=_month(f"the until of {name}", keys.get("until", DayRule.until)),
    )


def _day_in_month(name: str, value: Any) -> tuple[int, int | None]:
    """Return the day of the month from which to look, and the weekday to look for."""
    text = " ".join(str(value).lower().split())
    if text in ("first day", "last day"):
        return 1 if text == "first day" else -1, None
    if text.isdecimal() and 1 <= int(text) <= 31:
        return int(text), None
    if (found := re.fullmatch(r"(\w+) (\w+)", text)) and found[1] in _ORDINALS:
        if (day := _weekday(found[2])) is not None:
            return _ORDINALS[found[1]], day
    elif found := re.fullmatch(r"(\w+) nearest ([4-9]|1\d|2[0-5])", text):  # noqa: SIM102
        if (day := _weekday(found[1])) is not None:
            return int(found[2]) - 3, day
    raise ValueError(
        f"the day of {name} must be like 'third Friday', 'last Tuesday', 'Wednesday nearest 15', "
        f"'first day', 'last day' or 15, not {value!r}."
    )


def _month(name: str, value: Any) -> str:
    if not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])(-\d\d)?", str(value)):
        raise ValueError(f"{name} must be a month such as '2025-09', not {value!r}.")
    return str(value)[:7]


def _mapping(name: str, value: Any, example: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{name} must be a mapping such as {example}, not {value!r}.")
    return value


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _check_order_of_close(description: Description) -> None:
    """Raise if, in the latest entries, the hours or the cut-off end after the auction does."""
    if not description.auction:
        return
    auction = description.auction[-1][1]

    def is_later(time: int) -> bool:
        return 0 < (time - auction[1]) % DAY < DAY // 2

    if description.cutoff and is_later(cutoff := description.cutoff[-1][1]):
        raise ValueError(
            f"cutoff is {clock(cutoff)}, after the auction at {hours_text((auction,))}; give the last time "
            "at which a market order for that auction is taken."
        )
    if description.hours and all(is_later(hours[-1][1]) for _, hours in description.hours):
        raise ValueError(
            f"auction is {hours_text((auction,))}, but the hours are {hours_text(description.hours[-1][1])}; "
            "give the window of the closing auction, which ends no earlier than they do."
        )


def _check_entry_window(description: Description) -> None:
    """Raise unless the latest entry window opens before the cut-off, or else the auction's end."""
    ends = [time for _, time in description.cutoff[-1:]] or [end for _, (_, end) in description.auction[-1:]]
    for _, opens in description.entry_opens[-1:]:
        if ends and (opens - ends[0]) % DAY < DAY // 2:
            raise ValueError(
                f"entry_opens is {clock(opens)}, but orders for the close stop by {clock(ends[0])}; give "
                "the first time at which such an order is taken."
            )


_PARSERS: dict[str, Callable[[str, Any], Any]] = {
    "timezone": checked_zone,
    "hours": _dated(parse_hours),
    "auction": _dated(_window),
    "entry_opens": _dated(_time),
    "cutoff": _dated(_time),
    "half_day_cutoff": _time,
    "weekdays": _weekdays,
    "holidays": _dates,
    "days": _days,
    "rules": _rules,
    "mark": _dates_by_kind,
    "unmark": _dates_by_kind,
}
FIELDS = tuple(_PARSERS)
