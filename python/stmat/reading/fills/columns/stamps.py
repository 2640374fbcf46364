"""The columns of a fill's time and date, and of its order's arrival."""

import pyarrow as pa

from stmat.reading.cells.arrays import as_text, matches
from stmat.reading.cells.stamps import holds
from stmat.reading.fills.columns import vocabulary
from stmat.reading.fills.columns.layout import FillLayout
from stmat.reading.fills.columns.survey import Survey

# A time of day as bare digits, or as a spreadsheet's fraction of a day. Eight digits from 2 on are a date.
_DIGITS_OF_A_TIME = r"^(\d{1,7}|\d{9}|[013-9]\d{7}|0[.,]\d+)$"
_WITH_ZONE = r"\dZ$|:\d\d(\.\d+)? ?[-+]\d\d:?\d\d$"


def choose_times(layout: FillLayout) -> None:
    """Choose the time of the execution, with the column of its date if it is only a time of day."""
    survey = layout.survey
    if "time" in layout.positions:
        layout.positions.setdefault("timestamp", layout.positions.pop("time"))
    candidates = _candidates(layout)
    for source, position, kind in candidates:
        if kind in ("timestamp", "time") and layout.is_open("timestamp"):
            alike = survey.tie(source, [i for own, i, of in candidates if (own, of) == (source, kind)])
            # Of two times under like headings, one that has its zone is the other in UTC.
            zoned = [i for i in alike if matches(as_text(survey.table.columns[i]), _WITH_ZONE).any()]
            layout.choose("timestamp", source, zoned or alike or [position])
    if layout.is_open("timestamp") and not candidates:
        texts = [i for i in layout.free_columns() if not survey.holds_numbers(i)]
        if len(stamps := [i for i in texts if _kind(survey, i) == "timestamp"]) == 1:
            layout.positions["timestamp"] = stamps[0]
    _choose_date(layout, [(source, i) for source, i, kind in candidates if kind == "date"])
    layout.choose("timestamp", "time", survey.faulty("time"))
    for source, position, kind in candidates:
        is_spare = position != layout.positions.get("timestamp") and kind in ("timestamp", "time")
        if source in ("order time", "creation time") and is_spare and position in survey.named(source):
            layout.choose("arrival", source, [position])


def _candidates(layout: FillLayout) -> list[tuple[str, int, str | None]]:
    """Return each column under the heading of a time, with its source and its kind, the likeliest first.

    An order was filled when it was last updated, and an execution when it was created.
    """
    survey = layout.survey
    sources = ["fill time", "time", "update time", "creation time", "order time"]
    if layout.sources.get("execution") == "execution":
        sources = ["fill time", "time", "creation time", "update time", "order time"]
    elif layout.has_whole_orders or "limit" in layout.positions:
        sources = ["fill time", "update time", "time", "creation time", "order time"]
    found = [(own, i, _kind(survey, i)) for own in sources for i in survey.named(own, loosely=True)]

    def rank(candidate: tuple[str, int, str | None]) -> tuple[object, ...]:
        source, position, kind = candidate
        heading = survey.ranks(source)[position]
        return heading[0], sources.index(source), heading, kind != "timestamp"

    return sorted(found, key=rank)


def _choose_date(layout: FillLayout, dates: list[tuple[str, int]]) -> None:
    """Choose a date for times of day. Without any time, the date stands for the timestamp too."""
    survey = layout.survey
    if "timestamp" in layout.positions and _kind(survey, layout.positions["timestamp"]) != "time":
        layout.positions.pop("date", None)
        return
    for source, position in [*dates, *(("settlement date", i) for i in survey.named("settlement date"))]:
        layout.choose("date", source, [position])
    if "date" in layout.positions:
        layout.positions.setdefault("timestamp", layout.positions["date"])


def _kind(survey: Survey, position: int) -> str | None:
    """Return whether a column holds a "timestamp", a "date" or a "time". Its heading settles bare digits."""
    filled = survey.is_filled(position)
    if not filled.any():
        return None
    cells = survey.table.columns[position].filter(pa.array(filled))
    text = as_text(cells)
    if "date" not in survey.says(position):
        if matches(text, _DIGITS_OF_A_TIME).mean() > 0.5:
            return "time" if "time" in survey.says(position) else None
    elif matches(text, r"^([2-6]\d{4}|\d{8})$").all() or matches(text, vocabulary.DATED_TWICE).any():
        return "date"
    return holds(cells)
