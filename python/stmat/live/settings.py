"""What a desk is told at its first start, and keeps."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from stmat._base import checks
from stmat._base.wording import option
from stmat.execution.deadlines import DEFAULT_MARGIN_SECONDS, margin_of
from stmat.execution.ledger import ASSUMED, FILL_MODES
from stmat.market.calendars import calendar_zone
from stmat.market.clock import DAY, MINUTE, SECOND
from stmat.market.zones import zone_name
from stmat.volume.model import VolumeModel
from stmat.volume.protocol import TARGETS
from stmat.volume.view import ModelView


@dataclass(frozen=True)
class Settings:
    """Each is named after its option. Lengths of time are in nanoseconds."""

    target: str = "median"
    level: float = 0.9
    events: str | None = None
    grace: int = 0
    closing_window: int = 10 * MINUTE
    cutoff_margin: int = round(DEFAULT_MARGIN_SECONDS * SECOND)
    feed_label: str = "start"
    timezone: str | None = None
    fills: str = ASSUMED
    curve: bool = False

    def require_same(self, given: Mapping[str, Any], folder: Path) -> None:
        for name, value in given.items():
            if value != getattr(self, name):
                raise other_setting(name, folder)

    def require_usable(self, model: object) -> None:
        if not isinstance(model, VolumeModel):
            raise ValueError(f"model must be a fitted stmat.VolumeForecaster, not {model!r}.")
        view = ModelView(model)
        if not view.timetable.width or view.timetable.starts is None or view.last_date is None:
            raise ValueError(
                "a desk needs a model whose days have dates, and whose buckets have times and a width; fit "
                f"it on a panel from read_bars, with {option('bucket')} if there is one bucket a day."
            )
        if self.target == "mape" and not model.forecaster.has_intervals:
            method = model.forecaster.method
            raise ValueError(
                f"{method} has no 'mape' forecast; choose another {option('method')} or {option('target')}."
            )

    def zone(self, model: VolumeModel) -> str | None:
        calendar = ModelView(model).timetable.calendar
        return self.timezone or (None if calendar is None else calendar_zone(calendar))


def other_setting(name: str, folder: Path) -> ValueError:
    return ValueError(
        f"{folder} was started with another {option(name)}; leave that option out, or start afresh in "
        "another folder."
    )


def checked_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """Check the options that are not None, and return them as `Settings` holds them."""
    return {name: _CHECKS[name](option(name), value) for name, value in given.items() if value is not None}


def _zone_name(name: str, value: object) -> str:
    if (zone := zone_name(value)) is None:
        raise ValueError(
            f"{name} must be a name such as America/New_York or an offset such as +05:30, not {value!r}."
        )
    return zone


def _length(name: str, value: Any) -> int:
    try:
        length = int(pd.Timedelta(value).value) if isinstance(value, str | datetime.timedelta) else -1
    except ValueError:
        length = -1
    if not 0 <= length < DAY:
        raise ValueError(f"{name} must be a length of time such as '10min', not {value!r}.")
    return length


def _path(name: str, value: Any) -> str:
    try:
        return str(Path(value).resolve())
    except TypeError:
        raise ValueError(f"{name} must be the path of a file, which is read again each day.") from None


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "target": lambda name, value: checks.choice(name, value, TARGETS),
    "level": checks.probability,
    "events": _path,
    "grace": lambda name, value: margin_of(value, name),
    "closing_window": _length,
    "cutoff_margin": lambda name, value: margin_of(value, name),
    "feed_label": lambda name, value: checks.choice(name, value, ("start", "end")),
    "timezone": _zone_name,
    "fills": lambda name, value: checks.choice(name, value, FILL_MODES),
    "curve": checks.flag,
}
