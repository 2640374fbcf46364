"""One step of a desk: a line changes the state, and gives records.

The same lines always give the same records. Within a step, instructions take effect first, then the clock
moves, and only then do slices go out. A step that raises an exception may leave the state half changed.
"""

from stmat._base.collected import collected_warnings
from stmat.live.engine import records
from stmat.live.engine.book import Quantities
from stmat.live.engine.copies import Verdict
from stmat.live.engine.messages import FeedBar, Line, Notice, refused, repeated
from stmat.live.engine.parsing import Malformed
from stmat.live.engine.records import Record, StepResult
from stmat.live.engine.routing import ACCEPTED, Router
from stmat.live.engine.state import DeskState


def start(state: DeskState, recorded: Quantities | None = None) -> StepResult:
    """Take the step with which every process begins. ``recorded`` is as in `step`."""
    result = StepResult(state.lines.taken)
    state.lines.restart()
    Router(state, result).advance()
    _publish(state, result, recorded)
    return result


def ready(state: DeskState) -> Record:
    numbered = {} if state.copies.last is None else {"seq": state.copies.last}
    return {"type": "ready", "lines": state.lines.taken, **state.session.place, **numbered}


def step(
    state: DeskState,
    text: str,
    recorded: Quantities | None = None,
    refusal: str | None = None,
    *,
    whole: bool = True,
) -> StepResult:
    """Take one line.

    Slices have the ``recorded`` quantities, by id, if any are given. With a ``refusal`` the line is refused.
    A line that is not ``whole`` is not counted, so that the feed will send it again.
    """
    number = state.lines.add(text.encode()) if whole else state.lines.taken + 1
    result = StepResult(number)
    sequence = None
    try:
        line = state.parser.parse(number, text)
        sequence = None if line is None else line.sequence
        if refusal is not None:
            raise refused(refusal)
        status = ACCEPTED if line is None else _take(state, line, result)
    except Malformed as error:
        sequence = error.sequence
        status = result.notice(error, number, text)
    except Notice as notice:
        status = result.notice(notice, number, text)
    _publish(state, result, recorded)
    if sequence is not None:
        result.must_last = True
        result.warn(state.copies.gaps_before(sequence))
        result.records.append({"type": "ack", "seq": sequence, "line": number, "status": status})
    return result


def _take(state: DeskState, line: Line, result: StepResult) -> str:
    result.must_last = not isinstance(line.message, FeedBar)
    verdict = state.copies.judge(line, state)
    if verdict is Verdict.COPY:
        raise repeated()
    router = Router(state, result, is_new=verdict is Verdict.NEW)
    try:
        status = router.route(line)
    except Notice as notice:
        if notice.counts:
            state.copies.note(line, verdict, waits=False)
        raise
    state.copies.note(line, verdict, waits=router.was_ahead)
    return status


def _publish(state: DeskState, result: StepResult, recorded: Quantities | None) -> None:
    day = state.session.day
    book = state.session.book
    if state.announced and not (result.completed or book.has_news or recorded):
        return
    with collected_warnings() as caught:
        if not state.announced:
            result.records.append(records.opening(day))
            book.warnings += state.halts.reminders()
        result.records += book.release(state.clock, state.halts.mask(day.model.symbols), recorded)
        if recorded:
            given = {record["id"] for record in result.records if record["type"] == "slice"}
            for name in [name for name in recorded if name not in given]:
                result.records += book.adopt(name, recorded[name], state.clock)
        if result.completed or not state.announced:
            result.records += records.forecasts(day, state.settings)
    result.warn([*caught, *book.warnings])
    state.announced = True
    book.warnings = []
