"""The public face of a desk."""

from __future__ import annotations

import datetime
import json
import threading
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from stmat._base.files import PathLike
from stmat.live.engine.parsing import LONGEST_LINE
from stmat.live.engine.session import DeskSession
from stmat.live.engine.state import DeskState
from stmat.live.settings import Settings, checked_settings
from stmat.live.store.folder import StateFolder
from stmat.live.store.recovery import Store, Writer
from stmat.volume.model import VolumeModel


class LineDesk:
    """A desk that takes lines of text. `Desk` and ``stmat live`` are both this, behind their own faces.

    ``fitted`` gives the model at the first start, and ``check`` may refuse a saved one.
    """

    def __init__(
        self,
        fitted: Callable[[Settings], VolumeModel],
        path: PathLike | None,
        given: dict[str, Any],
        check: Callable[[VolumeModel], None] = lambda _: None,
    ) -> None:
        self._lock = threading.RLock()
        folder = None if path is None else StateFolder(Path(path))
        self._folder = folder
        self._closed = False

        def require_same(state: DeskState) -> None:
            state.settings.require_same(given, Path(path or ""))
            check(state.session.day.model)

        try:
            if folder is not None and folder.state.exists():
                self._store = Store.resumed(folder, require_same)
            else:
                if folder is not None:
                    folder.require_unused()
                settings = Settings(**given)
                model = fitted(settings)
                settings.require_usable(model)
                session = DeskSession(model.start_day(events=settings.events), settings)
                self._store = Store.begun(DeskState.on(session, settings), folder)
            self._store.start()
        except BaseException:
            self.close()
            raise

    @property
    def state(self) -> DeskState:
        return self._store.state

    def handle(
        self, lines: Iterable[str], write: Writer | None = None, *, whole: bool = True
    ) -> list[dict[str, Any]]:
        """Take the lines, and return their records. They are also passed to ``write`` as lines."""
        with self._lock:
            if self._closed:
                raise ValueError("the desk is closed; open another on its state folder to go on.")
            found = []
            try:
                for line in lines:
                    self._store.take(_one_line(line), whole=whole)
                    if self._store.day_changed:
                        found += self._store.deliver(write)
                return found + self._store.deliver(write)
            except BaseException:
                # The desk's memory may now be ahead of its journal.
                self.close()
                raise

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._folder is not None:
                self._folder.close()


class Desk:
    """A trading desk: it takes bars, orders and fills, and gives forecasts and slices, from day to day.

    Its messages and records are the lines of ``stmat live``, as dictionaries. It reads no clock of its own,
    so the same messages always give the same records. Any thread may call it, and the calls take turns.

    Parameters
    ----------
    model : VolumeModel, optional
        From :meth:`stmat.VolumeForecaster.fit`. The desk begins on the trading day after its history. It is
        not needed, and not used, if ``state`` holds a desk already.
    state : str or path, optional
        A folder in which the desk keeps its state and its audit trail, so that it survives a crash. The
        folder keeps the options below too: at a restart they can be left out, and one that differs is
        refused.
    fills : {"assumed", "strict", "reported", "estimated"}, optional
        What becomes of a slice that has no report when its bucket ends. By default it is assumed filled in
        full. With ``"strict"``, which is recommended, it is working until its final report. With
        ``"reported"`` none of it was filled, and with ``"estimated"`` as much as the market's volume allowed.
    grace : float, optional
        How many seconds a bucket waits for late bars. By default 0.
    cutoff_margin : float, optional
        How many seconds before the exchange's cut-off the auction's slice must be out. By default 60.
    closing_window : str, optional
        How long the day's last bucket waits for closing prints. By default ``"10min"``.
    feed_label : {"start", "end"}, optional
        Whether a bar is stamped at its start, the default, or its end.
    timezone : str, optional
        The exchange's zone, for stamps that carry one. By default that of the model's calendar.
    events : str or path, optional
        A file of earnings and other events, which counts as it stands when each day begins.
    target : {"median", "mean", "mape"}, optional
        What the forecast records give. By default the median. Orders follow the mean.
    level : float, optional
        The probability of the forecasts' intervals. By default 0.9.
    curve : bool, optional
        Whether each forecast record also gives the rest of the day.

    Examples
    --------
    >>> import stmat
    >>> model = stmat.VolumeForecaster().fit(
    ...     stmat.simulate_market(days=60, symbols=2, buckets=13)
    ... )
    >>> desk = stmat.live.Desk(model, fills="strict")
    >>> date = desk.start()[-1]["date"]
    >>> order = {"id": "o1", "symbol": "SIM1", "size": 20_000, "side": "buy", "lot": 100}
    >>> (first,) = desk.handle({"type": "order", "timestamp": f"{date} 09:00", **order})
    >>> first["type"], first["bucket"], first["side"]
    ('slice', '09:30', 'buy')
    """

    def __init__(
        self,
        model: VolumeModel | None = None,
        *,
        state: PathLike | None = None,
        fills: str | None = None,
        grace: float | None = None,
        cutoff_margin: float | None = None,
        closing_window: str | None = None,
        feed_label: str | None = None,
        timezone: str | None = None,
        events: PathLike | None = None,
        target: str | None = None,
        level: float | None = None,
        curve: bool | None = None,
    ) -> None:
        given = {
            "fills": fills,
            "grace": grace,
            "cutoff_margin": cutoff_margin,
            "closing_window": closing_window,
        }
        given |= {"feed_label": feed_label, "timezone": timezone, "target": target, "level": level}
        settings = checked_settings({**given, "events": events, "curve": curve})
        self._lines = LineDesk(lambda _: _required(model, state), state, settings)

    def start(self) -> list[dict[str, Any]]:
        """Give the records with which the desk opens. Otherwise the first `handle` gives them before its own.

        Returns
        -------
        list of dict
            The day and its first forecasts, or after a restart today's slices again, and then ``ready``. A
            later call gives nothing.
        """
        return self._lines.handle([])

    def handle(self, message: Mapping[str, Any] | str) -> list[dict[str, Any]]:
        """Take one message. It takes effect whole, or is refused with a notice and changes nothing.

        Parameters
        ----------
        message : dict or str
            A bar, a ``clock``, an ``order``, a ``fill`` or an instruction, as a dictionary or as a line of
            JSON or CSV. The manual's page on the desk lists their fields. Times may be ``datetime`` objects.

        Returns
        -------
        list of dict
            The records that it causes, often none. With a ``state`` folder, the message is in the journal
            before they are returned.

        Raises
        ------
        OSError
            If the folder cannot be written. The desk is then closed, and can be opened again from the folder.
        """
        return self._lines.handle([message if isinstance(message, str) else _as_line(message)])

    def close(self) -> None:
        """Let go of the ``state`` folder. The next desk on that folder resumes the day as it stands."""
        self._lines.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        session = self._lines.state.session
        return "<desk on {date} at bucket {bucket}, with {orders} orders>".format(
            **session.place, orders=len(session.book.orders)
        )


def _required(model: VolumeModel | None, state: PathLike | None) -> VolumeModel:
    if model is None:
        holder = "there is no state folder" if state is None else f"{state} holds no state yet"
        raise ValueError(f"{holder}; give a model, from stmat.VolumeForecaster().fit(panel).")
    return model


def _one_line(text: str) -> str:
    """Return the text as the journal can hold it."""
    text = text[:LONGEST_LINE].rstrip("\n").replace("\n", " ").replace("\0", "\ufffd")
    return text if text.isascii() else text.encode(errors="replace").decode()


def _as_line(message: Any) -> str:
    try:
        return _ENCODE(message if isinstance(message, dict) else dict(message))
    except (TypeError, ValueError, RecursionError) as error:
        return f"{{a {type(message).__name__} that cannot be written as JSON: {error}"


def _plain(value: object) -> object:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, np.datetime64):
        return str(value.astype("datetime64[us]"))
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return dict(value.items()) if hasattr(value, "items") else str(value)


_ENCODE = json.JSONEncoder(default=_plain).encode
