"""The clock of a desk of version 2, and its roll from day to day."""

import json
from bisect import bisect_right
from contextlib import suppress
from typing import Any

from stmat.live.engine import days
from stmat.live.engine.messages import ClockTick, Confirmation, DayDescription, FeedBar, Fill, Line, Message
from stmat.live.engine.parsing import LineParser, Malformed
from stmat.live.settings import Settings
from stmat.live.store.version_2.day import Version2Day
from stmat.market.clock import DAY, date_text
from stmat.volume.day import VolumeDay
from stmat.volume.model import VolumeModel
from stmat.volume.view import ModelView

# Any other type or field made a line malformed.
_FIELDS = {
    "clock": {"timestamp"},
    "order": {"timestamp", "id", "size", "symbol", "rate", "start", "end", "cap", "lot", "auction"},
    "change": {"timestamp", "id", "size", "end", "auction"},
    "fill": {"slice", "quantity", "timestamp", "price"},
    "confirm": {"timestamp", "symbol"},
    "day": {"date", "hours", "splits", "premarket", "add", "drop"},
}


class Version2Replay:
    def __init__(self, day: VolumeDay, settings: Settings, saved: dict[str, Any]) -> None:
        self._settings = settings
        self.clock: int = saved["clock"]
        self.since: int = saved["since"]
        self.parser = LineParser(settings.zone(day.model), settings.feed_label, tuple(saved["columns"]))
        self.waiting = [line for number, text, _ in saved["waiting"] if (line := self._parsed(number, text))]
        self._confirming: Line | None = None
        self._begin(day)
        self._settle()

    def take(self, number: int, text: str) -> None:
        if (line := self._parsed(number, text)) is None:
            return
        time = self._time_of(line.message)
        if self._jumps(line.message, time):
            self._await_confirmation(line, time)
            return
        self._confirming = None
        self.clock = max(self.clock, time)
        if time < self.today.due[self.today.completed]:
            self._apply(line)
        else:
            self.waiting.append(line)
            self._settle()

    def _parsed(self, number: int, text: str) -> Line | None:
        try:
            line = self.parser.parse(number, text)
        except Malformed:
            return None
        if line is None or isinstance(line.message, FeedBar):
            return line
        with suppress(ValueError):
            fields = json.loads(text.strip().removeprefix("\ufeff"))
            kind = fields.pop("type")
            return line if kind in _FIELDS and fields.keys() <= _FIELDS[kind] else None
        return line

    def _begin(self, day: VolumeDay) -> None:
        self.today = Version2Day(day, self._settings)
        self._announced = False
        self._tried: set[int] = set()
        self.applied: set[int] = set()
        self.described = False
        self._opening = ModelView(day.model).timetable.hours[0][0]
        self._next_open = (
            self.today.due[0] + (ModelView(day.model).date_after(self.today.date) - self.today.date) * DAY
        )

    def _time_of(self, message: Any) -> int:
        if isinstance(message, DayDescription):
            return message.date * DAY + min(self._opening, 0)
        return 0 if isinstance(message, Fill | Confirmation) else int(getattr(message, "time", 0))

    def _jumps(self, message: Message, time: int) -> bool:
        due = self.today.due
        following = self.today.completed + 1
        return time >= (
            self._next_open if following == len(due) or isinstance(message, ClockTick) else due[following]
        )

    def _await_confirmation(self, line: Line, time: int) -> None:
        if time > self.since + 366 * DAY:
            return
        earlier = self._confirming
        self._confirming = line
        self.waiting = [*self.waiting[-1000:], line]
        if earlier is not None and self._identity(earlier.message) != self._identity(line.message):
            self.clock = min(time, self._time_of(earlier.message))
            self._confirming = None
            self._settle()

    def _identity(self, message: Message) -> tuple[int, object]:
        return self._time_of(message), message.symbol if isinstance(message, FeedBar) else type(message)

    def _settle(self) -> None:
        while (count := bisect_right(self.today.due, self.clock)) == len(self.today.buckets):
            today = self.today
            today.complete(count)
            self.since = today.ends[-1]
            model = today.day.close() if today.bars.traded else today.day.model
            self._begin(
                self._started(
                    model, ModelView(today.day.model).date_after(max(today.date, self.clock // DAY - 1))
                )
            )
        if count > self.today.completed or not self._announced:
            self.today.complete(count)
            for name in self.today.orders:
                self.today.send(name)
        self._announced = True
        due = self.today.due[count]
        lines = self.waiting
        self.waiting = []
        for line in lines:
            (self._apply if self._time_of(line.message) < due else self.waiting.append)(line)

    def _started(self, model: VolumeModel, date: int, **known: Any) -> VolumeDay:
        try:
            return model.start_day(date_text(date), events=self._settings.events, **known)
        except (ValueError, OSError):
            return model.start_day(date_text(date), **known)

    def _apply(self, line: Line) -> None:
        message: Any = line.message
        if not isinstance(message, Fill):
            time = message.date * DAY + self._opening if isinstance(message, DayDescription) else message.time
            if time < self.since or line.content in self._tried:
                return
            if not isinstance(message, FeedBar):
                self._tried.add(line.content)
        # Whatever went wrong, that desk refused the line and went on.
        with suppress(Exception):
            if isinstance(message, DayDescription):
                self._describe(message)
            else:
                self.today.apply(line, self.clock)
            if line.content in self._tried:
                self.applied.add(line.content)

    def _describe(self, message: DayDescription) -> None:
        today = self.today
        tried = self._tried
        if self.described or today.completed or today.bars.heard.any() or today.orders:
            return
        model = days.with_symbols(today.day.model, message)
        self._begin(self._started(model, message.date, **days.known(message)))
        self._tried = tried
        self.described = True
        self._announced = True
