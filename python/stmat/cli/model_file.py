"""The model behind a forecast: fitted afresh, or kept in a file from one day to the next."""

import argparse
from pathlib import Path

import stmat
from stmat._base.wording import count, some
from stmat.cli.reading import given_options
from stmat.market.clock import date_text, day_number
from stmat.market.panel import Panel
from stmat.market.timetable import dates_of
from stmat.volume.day import VolumeDay
from stmat.volume.forecaster import VolumeForecaster
from stmat.volume.from_panel import observe_from, start_of
from stmat.volume.model import VolumeModel
from stmat.volume.updating import aligned, buckets_seen
from stmat.volume.view import ModelView


def kept_model(arguments: argparse.Namespace) -> VolumeModel | None:
    """Return the model in the file that ``--model`` names, if there is one yet."""
    path: Path | None = arguments.model
    if path is None or not path.exists():
        return None
    model = stmat.load(path)
    if not isinstance(model, VolumeModel) or ModelView(model).last_date is None:
        raise ValueError(
            f"--model {path} is no volume model with dates; give one, or a file that is not there yet."
        )
    for flag in ("method", "window"):
        if getattr(arguments, flag) not in (None, own := getattr(model.forecaster, flag)):
            raise ValueError(
                f"the model in {path} has --{flag} {own}; leave that flag out, or use another file."
            )
    return model


def forecaster_of(arguments: argparse.Namespace) -> VolumeForecaster:
    given = {flag: getattr(arguments, flag) for flag in ("method", "window")}
    return VolumeForecaster(**{name: value for name, value in given.items() if value is not None})


def current_day(forecaster: VolumeForecaster, panel: Panel, events: Path | None) -> VolumeDay:
    """Fit the complete days, and return the panel's last day if it is not complete, or else the next."""
    seen = buckets_seen(panel)
    if seen is not None and len(panel) == 1:
        raise ValueError("the bars cover only part of one day; add the days before it.")
    return _day_after(forecaster.fit(panel if seen is None else panel[:-1], events=events), panel, seen)


def kept_day(kept: VolumeModel | None, panel: Panel, arguments: argparse.Namespace) -> tuple[VolumeDay, str]:
    """Create or update the file's model. Return its current day, and a line that says what was done."""
    path = arguments.model
    splits = given_options(arguments).get("splits")
    if kept is None:
        day = current_day(forecaster_of(arguments), panel, arguments.events)
        _require_past(splits, day.model)
        day.model.save(path)
        return day, f"Wrote the model to {path}"
    last = ModelView(kept).last_date or 0
    new_days = [date for date in dates_of(panel) if (date or 0) > last]
    added = [symbol for symbol in panel.symbols if new_days and symbol not in kept.symbols]
    model = kept
    for symbol in added:
        model = model.add_symbol(symbol)
    bars = aligned(panel, model.symbols, ModelView(model).timetable)
    seen = ModelView(model).buckets_seen(bars) if new_days else None
    taken = len(new_days) - (seen is not None)
    if taken:
        model = model.update(panel if seen is None else panel[:-1], events=arguments.events, splits=splits)
    _require_past(splits, model)
    day = _day_after(ModelView(model).with_events(arguments.events), bars, seen)
    if not taken:
        return day, f"The model in {path} has every complete day of the bars already"
    model.save(path)
    return day, f"Updated {path} with {count(taken, 'day')}" + f", and added {some(added)}" * bool(len(added))


def _day_after(model: VolumeModel, panel: Panel, seen: int | None) -> VolumeDay:
    if seen is None:
        return model.start_day()
    day = start_of(model, panel)
    for bucket in range(seen):
        observe_from(day, panel, bucket)
    return day


def _require_past(splits: dict[str, dict[str, float]] | None, model: VolumeModel) -> None:
    """Refuse a split after the model's last day, which would be applied again on the next night."""
    last = ModelView(model).last_date or 0
    for symbol, dated in (splits or {}).items():
        if any(day_number("a split's date", date) > last for date in dated):
            raise ValueError(
                f"--splits has a split of {symbol} after {date_text(last)}, the last complete day; with "
                "--model, give it from the night of its own day on."
            )
