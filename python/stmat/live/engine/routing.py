"""When each message takes effect: now, after the clock has moved, or once its time has come."""

from collections.abc import Iterable
from contextlib import suppress

from stmat._base.collected import collected_warnings
from stmat.live.engine import days, records
from stmat.live.engine.clock import LinesAhead, jumps
from stmat.live.engine.fills import enter_fill
from stmat.live.engine.messages import (
    ClockTick,
    Confirmation,
    DayDescription,
    FeedBar,
    Fill,
    Halt,
    Instruction,
    Line,
    Message,
    NewOrder,
    Notice,
    Reset,
    StatusQuery,
    refused,
)
from stmat.live.engine.orders import apply_instruction, place_order
from stmat.live.engine.records import Record, StepResult, sentence
from stmat.live.engine.state import DeskState
from stmat.live.engine.waiting import ORDERS, WaitingLine
from stmat.market.clock import DAY, date_text, stamp_text

ACCEPTED = "accepted"
QUEUED = "queued"
_LONGEST_JUMP = 366 * DAY
# After an outage a whole market's bars are early at once.
_MOST_EARLY_NOTICES = 10


class Router:
    """It moves the feed's clock during one step, and passes each message to the day that it is for.

    A line that is not new has been taken before. It lets no slice out, and is no evidence of the time.
    ``was_ahead`` says whether the line was far ahead of the feed.
    """

    def __init__(self, state: DeskState, result: StepResult, *, is_new: bool = True) -> None:
        self.was_ahead = False
        self._is_new = is_new
        self._state = state
        self._result = result
        self._line: Line | None = None
        # Once buckets or days may have ended, a refusal can no longer simply put the clock back.
        self._advanced = False

    def route(self, line: Line) -> str:
        """Say whether the line was accepted or queued. Anything else raises a `Notice`."""
        state = self._state
        clock = state.clock
        ahead = state.ahead
        self._line = line
        try:
            return self._route(line)
        except ValueError as error:
            if self._advanced:
                raise
            state.clock = clock
            state.ahead = ahead
            raise refused(sentence(error)) from None

    def advance(self) -> None:
        """Bring the day up to the clock."""
        state = self._state
        self._advanced = True
        with collected_warnings() as caught:
            while (count := self._file_waiting()) == len(state.session.grid.buckets):
                self._begin(days.roll(state, state.clock))
            if count > state.session.completed:
                state.session.complete(count, state.halts.mask(state.session.day.model.symbols))
                self._result.completed = True
            self._apply_waiting(state.waiting.take(ORDERS, self._order_is_due))
        self._result.warn(caught)

    def _route(self, line: Line) -> str:
        state = self._state
        message = line.message
        if isinstance(message, FeedBar) and self._is_ordinary(message):
            self._follow(message, message.time)
            self._apply(line, state.clock)
            return ACCEPTED
        time = self._time_of(message)
        if time is None:
            if isinstance(message, FeedBar) and message.symbol in state.waiting.new_symbols:
                self._keep(line, message.time)
                return QUEUED
            self._apply(line, state.clock)
            return ACCEPTED
        is_jump = jumps(state.session, message, time)
        self.was_ahead = is_jump
        if isinstance(message, Instruction | Halt):
            status = self._instruct(line, message, is_jump=is_jump)
            if is_jump:
                self._corroborate(line, time, waits=False)
            else:
                self._follow(message, time)
            return status
        if is_jump:
            if time > state.bars_since + _LONGEST_JUMP:
                raise ValueError("it is more than a year ahead of the feed; if that is right, send a reset")
            if not isinstance(message, ClockTick):
                self._keep(line, time)
            return ACCEPTED if self._corroborate(line, time, waits=True) else QUEUED
        self._follow(message, time)
        if isinstance(message, NewOrder) and not self._order_is_due(time):
            self._keep(line, time)
            return QUEUED
        self._apply(line, state.clock)
        return ACCEPTED

    def _is_ordinary(self, bar: FeedBar) -> bool:
        """Say whether a bar is of a known symbol and completes no bucket, as nearly every line is."""
        session = self._state.session
        return bar.time < session.grid.due[session.completed] and bar.symbol in session.columns

    def _time_of(self, message: Message) -> int | None:
        """Return how far the line shows the feed to have come, if it does."""
        session = self._state.session
        if isinstance(message, FeedBar):
            return message.time if message.symbol in session.columns else None
        if isinstance(message, ClockTick | NewOrder | Instruction | Halt):
            return message.time
        return message.date * DAY + session.lead if isinstance(message, DayDescription) else None

    def _instruct(self, line: Line, message: Instruction | Halt, *, is_jump: bool) -> str:
        """Apply it at once, however far ahead the stamp is, so that instructions keep their order."""
        state = self._state
        book = state.session.book
        grid = state.session.grid
        # What outlasts its day can be stopped by a line of that day.
        outlasts = isinstance(message, Halt) or self._is_carried(message.id, message.time)
        if not (outlasts and message.stops):
            self._require_current(message.time, state.orders_since)
        now = state.clock if is_jump else max(state.clock, message.time)
        # A wrong stamp must not make every later instruction look overtaken.
        stamp = message.time if not is_jump or (message.stops and message.time < grid.end) else state.clock
        if isinstance(message, Halt):
            known = message.symbol in state.session.columns or message.symbol in state.halts.halted
            if message.symbol is not None and not known:
                raise ValueError(f"the model has no symbol {message.symbol!r}")
            state.halts.apply(message, stamp)
            if self._is_new and not message.stops:
                book.wake(now)
            return ACCEPTED
        queued = state.waiting.order_time(message.id)
        if queued is not None and (message.id not in book.by_id or grid.close <= min(queued, message.time)):
            # Today's order and tomorrow's can share an id. A stop is then for both.
            if message.stops and message.id in book.by_id:
                with suppress(Notice):
                    apply_instruction(book, message, stamp)
            self._keep(line, queued)
            return QUEUED
        order = book.by_id.get(message.id)
        ends_today = order is not None and not order.span.continues(book.day)
        if ends_today and message.time >= grid.close and not message.stops:
            raise ValueError(f"it is stamped after the close, and order {message.id} ends with its day")
        self._apply_instruction(message, stamp, now)
        return ACCEPTED

    def _is_carried(self, name: str, time: int) -> bool:
        """Say whether an order of this id has come from an earlier day, and was there at ``time``."""
        order = self._state.session.book.by_id.get(name)
        return order is not None and bool(order.group.carried[order.first]) and order.time <= time

    def _apply_instruction(self, message: Instruction, stamp: int, now: int) -> None:
        book = self._state.session.book
        order = apply_instruction(book, message, stamp)
        if self._is_new and not message.stops:
            book.wake(now, order.group)

    def _keep(self, line: Line, time: int) -> None:
        state = self._state
        state.waiting.add(WaitingLine(line, time, max(state.clock, time), state.parser.columns))

    def _follow(self, message: Message, time: int) -> None:
        if self._is_new and self._state.ahead.times:
            self._state.ahead = LinesAhead()
        self._move(time)
        session = self._state.session
        if isinstance(message, ClockTick) and time > session.grid.starts[0]:
            session.clocked = True

    def _corroborate(self, line: Line, time: int, *, waits: bool) -> bool:
        """Note a line that is far ahead, and move the clock if enough agree. Say whether it caught up."""
        state = self._state
        if time > state.bars_since + _LONGEST_JUMP or not self._is_new:
            return False
        ahead = state.ahead
        count = len(ahead.times)
        ahead.add(state.session, line.message, time)
        if ahead.agree(state.session, state.clock):
            state.ahead = LinesAhead()
            self._move(ahead.earliest)
            for later in sorted(set(ahead.times.values())):
                if not jumps(state.session, line.message, later):
                    self._move(later)
        if state.clock >= time:
            return True
        is_stuck = count + 1 == len(state.ahead.times) == ahead.needed(state.session)
        is_news = waits and count < _MOST_EARLY_NOTICES
        if is_stuck or (is_news and not ahead.follow_the_close(state.session, state.clock)):
            message = (
                f"it is far ahead of the feed, which is on {date_text(state.session.date)}, so it waits "
                "until its time comes or other lines agree. If the day has ended, send a clock line."
            )
            self._result.notice(Notice("early", message), line.number, line.text)
        return False

    def _move(self, time: int) -> None:
        state = self._state
        if time > state.clock:
            grid = state.session.grid
            book = state.session.book
            is_morning = state.clock < book.morning <= time
            state.clock = time
            if is_morning:
                book.wake()
            if (is_morning and state.waiting.lines) or time >= grid.due[state.session.completed]:
                self.advance()

    def _file_waiting(self) -> int:
        """Take the descriptions and bars whose time has come. Say how many buckets are then complete."""
        state = self._state
        for kind in (DayDescription, FeedBar):
            grid = state.session.grid
            horizon = grid.due[min(grid.completed(state.clock), len(grid.due) - 1)]
            self._apply_waiting(state.waiting.take((kind,), horizon.__gt__))
        return max(grid.completed(state.clock), state.session.completed)

    def _order_is_due(self, time: int) -> bool:
        state = self._state
        grid = state.session.grid
        morning = state.session.book.morning
        overnight = time < min(state.session.date * DAY, morning) and state.clock < morning
        is_today = time < min(grid.close, grid.due[state.session.completed])
        return is_today and (not overnight or time < state.orders_since)

    def _apply_waiting(self, due: list[WaitingLine]) -> None:
        state = self._state
        for line, time, clock, _ in due:
            try:
                if isinstance(line.message, Instruction):
                    self._require_current(time, state.orders_since)
                    self._apply_instruction(line.message, min(line.message.time, state.clock), clock)
                else:
                    self._apply(line, clock)
            except Exception as error:  # Or this line would stop the clock for good.
                if line is self._line and not isinstance(error, Notice):
                    raise
                notice = error if isinstance(error, Notice) else refused(sentence(error))
                self._result.notice(notice, line.number, line.text)
                if not notice.counts:
                    state.copies.forget(line)

    def _apply(self, line: Line, clock: int) -> None:
        state = self._state
        session = state.session
        message = line.message
        if isinstance(message, FeedBar):
            self._require_current(message.time, state.bars_since)
            session.file(message)
        elif isinstance(message, Fill):
            self._result.records.append(enter_fill(session.book, message, clock))
        elif isinstance(message, NewOrder):
            self._require_current(message.time, state.orders_since)
            if message.id in state.retired.get(date_text(session.date), ()):
                raise ValueError(
                    "an order with this id had slices on this date before the reset; use another"
                )
            place_order(session.book, message, clock)
        elif isinstance(message, Confirmation):
            self._require_current(message.time, state.bars_since)
            session.confirm(message)
        elif isinstance(message, DayDescription):
            opening = session.grid.starts[0] + (message.date - session.date) * DAY
            self._require_current(opening, state.bars_since)
            with collected_warnings() as caught:
                days.describe(state, message)
            self._begin([], caught)
        elif isinstance(message, Reset):
            self._reset(message.date)
        elif isinstance(message, StatusQuery):
            self._result.records.append(records.status(state, message.id))

    def _reset(self, date: int) -> None:
        state = self._state
        is_reopened = state.interrupted is not None and state.interrupted.date == date
        with collected_warnings() as caught:
            closing = days.reset(state, date)
        self._begin(closing, caught)
        session = state.session
        state.ahead = LinesAhead()
        state.clock = (
            session.grid.due[session.completed - 1] if session.completed else date * DAY + session.lead
        )
        if is_reopened and session.book.orders:
            self._result.warn(["The day's orders are paused; resume each that should go on."])
        self.advance()

    def _begin(self, closing: list[Record], caught: Iterable[Warning] = ()) -> None:
        self._result.records += closing
        self._result.warn(caught)
        self._result.day_changed = True
        self._state.announced = False

    def _require_current(self, time: int, since: int) -> None:
        if time < since:
            raise Notice(
                "late",
                f"its day ended at {stamp_text(since)}, so it is ignored. The desk is on "
                f"{date_text(self._state.session.date)}; if that is wrong, send a reset.",
                counts=False,
            )
