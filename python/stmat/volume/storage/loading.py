"""Forecasters, models and days from a saved file of any version."""

import pandas as pd

from stmat._base.archive import Archive, by_attribute
from stmat.market.events import Events
from stmat.market.exchange import calendar_from_saved
from stmat.market.session_context import SessionContext
from stmat.market.timetable import Timetable
from stmat.models.storage.saving import factors_from
from stmat.volume.day import VolumeDay
from stmat.volume.effects.statistics import EffectStatistics
from stmat.volume.forecaster import VolumeForecaster
from stmat.volume.methods.average import Adjusted
from stmat.volume.methods.base import FittedMethod, SameEveryDay, State
from stmat.volume.methods.registry import RECIPES
from stmat.volume.model import VolumeModel
from stmat.volume.statistics import SufficientStatistics
from stmat.volume.storage import schema, version_1, version_2
from stmat.volume.window import History


def from_archive(archive: Archive) -> VolumeForecaster | VolumeModel | VolumeDay:
    forecaster = VolumeForecaster(**by_attribute(schema.FORECASTER, archive.values["forecaster"]))
    if archive.kind == "volume-forecaster":
        return forecaster
    if archive.version == 1:
        archive = version_1.upgraded(archive)
    if archive.version <= 2:
        archive = version_2.upgraded(archive)
    model = _model(forecaster, archive)
    return model if archive.kind == "volume-model" else _day(model, archive)


def _model(forecaster: VolumeForecaster, archive: Archive) -> VolumeModel:
    notes = archive.values["events"]
    symbols = pd.Index(archive.values["symbols"], name="symbol")
    rows = by_attribute(schema.EVENTS, archive.folder("events"))
    events = Events(names=tuple(notes["names"]), ignored=notes["ignored"], **rows)
    history = History(
        **by_attribute(schema.HISTORY, dict.fromkeys(schema.HISTORY) | archive.folder("history"))
    )
    method = _method(forecaster.method, archive)
    state = _state(method, archive)
    model = VolumeModel(forecaster, symbols, history, _statistics(archive), events, method, state)
    if not history.volume.shape[1:] == model.seasonal.shape == (len(model.buckets), len(symbols)):
        raise ValueError("its arrays and labels differ in shape")
    return model


def _statistics(archive: Archive) -> SufficientStatistics:
    values = archive.values
    market = archive.values["market"]
    effects = None
    if values["kinds"] is not None:
        sums = by_attribute(schema.EFFECTS, archive.folder("effects"))
        effects = EffectStatistics(tuple(values["kinds"]), **sums)
    buckets = pd.Index(values["buckets"], name="bucket")
    return SufficientStatistics(
        Timetable(
            buckets,
            market["width"],
            market["auction"],
            calendar_from_saved(market["calendar"]),
            tuple(market.get("closes", ())),
        ),
        tuple(values["dates"]),
        dummies=tuple(map(schema.dummies_from, values["marks"])),
        effects=effects,
        **by_attribute(schema.STATISTICS, archive.folder("statistics")),
    )


def _method(name: str, archive: Archive) -> FittedMethod:
    recipe = RECIPES[name]
    parts = by_attribute(schema.METHODS[recipe.fitted_type], archive.folder("fitted"))
    if recipe.banded:
        parts["factors"] = factors_from("fitted/factors", archive.arrays)
    method = recipe.fitted_type(**parts)
    return Adjusted(method) if recipe.adjusted and isinstance(method, SameEveryDay) else method


def _state(method: FittedMethod, archive: Archive) -> State:
    blank = method.blank_state()
    state = {name: archive.arrays[f"open/{name}"] for name in blank}
    if any(state[name].shape != blank[name].shape for name in blank):
        raise ValueError("its state has the wrong shape")
    return state


def _day(model: VolumeModel, archive: Archive) -> VolumeDay:
    values = archive.values["today"]
    today = archive.folder("today")
    context = SessionContext(
        values["date"], today["closed"], today["unlikely"], schema.dummies_from(values["marks"])
    )
    day = VolumeDay(model, context, today["premarket"], today.get("splits"))
    if archive.version <= 2:
        today |= version_2.verdicts(day, today)
    schema.restore_bars(day, today)
    return day
