"""``stmat live``: a desk on standard input and output."""

import argparse
import json
import sys
import warnings
from collections.abc import Iterator
from contextlib import closing
from dataclasses import fields
from io import BufferedIOBase, TextIOWrapper
from typing import cast

import numpy as np

from stmat._base.wording import options_as_flags
from stmat.cli.reading import read_panel
from stmat.exceptions import DataQualityWarning
from stmat.live.desk import LineDesk
from stmat.live.engine.parsing import LONGEST_LINE
from stmat.live.settings import Settings, checked_settings, other_setting
from stmat.market.panel import Panel
from stmat.market.quality import day_text
from stmat.volume.forecaster import VolumeForecaster
from stmat.volume.model import VolumeModel

# Every system's pipes take this many bytes whole, so a kill tears no shorter record.
_WHOLE = 512


def run(arguments: argparse.Namespace) -> None:
    for name, stream in (("input", sys.stdin), ("output", sys.stdout)):
        if stream is None:
            raise ValueError(f"standard {name} is closed; connect it to a pipe or a file.")
    if isinstance(sys.stdout, TextIOWrapper):
        # Windows would end each record with a carriage return too.
        sys.stdout.reconfigure(newline="\n")
    with options_as_flags():
        given = checked_settings({field.name: getattr(arguments, field.name) for field in fields(Settings)})
        desk = LineDesk(
            lambda settings: _first_model(arguments, settings),
            arguments.state,
            given,
            lambda model: _require_same_forecaster(arguments, model),
        )
    with closing(desk):
        desk.handle([], _write)
        for batch, whole in _batches(cast(BufferedIOBase, sys.stdin.buffer)):
            desk.handle((line.decode(errors="replace") for line in batch), _write, whole=whole)


def _first_model(arguments: argparse.Namespace, settings: Settings) -> VolumeModel:
    if arguments.file is None:
        raise ValueError(f"{arguments.state} holds no state yet; give a FILE of earlier bars to learn from.")
    window = {} if arguments.window is None else {"window": arguments.window}
    forecaster = VolumeForecaster(arguments.method or "blend", **window)
    return forecaster.fit(_whole_days(read_panel(arguments)), events=settings.events)


def _require_same_forecaster(arguments: argparse.Namespace, model: VolumeModel) -> None:
    for name in ("method", "window"):
        if getattr(arguments, name) not in (None, getattr(model.forecaster, name)):
            raise other_setting(name, arguments.state)


def _whole_days(panel: Panel) -> Panel:
    if len(panel) == 1 or panel.closed[-1, -1] or not np.isnan(panel.volume[-1, -1]).all():
        return panel
    message = f"the bars end during {day_text(panel.days[-1])}, so that day is left out; send it as lines."
    warnings.warn(message, DataQualityWarning, stacklevel=1)
    return panel[:-1]


def _batches(stream: BufferedIOBase) -> Iterator[tuple[list[bytes], bool]]:
    """Yield whatever lines have arrived, and whether they are whole. An endless one is cut short."""
    rest = bytearray()
    while chunk := stream.read1(1 << 16):
        first, *others = chunk.split(b"\n")
        rest += first[: LONGEST_LINE - len(rest)]
        if others:
            yield [bytes(rest), *others[:-1]], True
            rest = bytearray(others[-1])
    if rest:
        yield [bytes(rest)], _is_whole(bytes(rest))


def _is_whole(line: bytes) -> bool:
    """Say whether a line without its newline is whole, which only JSON can show."""
    try:
        return isinstance(json.loads(line), dict)
    except (ValueError, RecursionError):
        return False


def _write(lines: list[str]) -> None:
    piece = ""
    for line in lines:
        if piece and len(piece) + len(line) > _WHOLE:
            print(piece, end="", flush=True)
            piece = ""
        piece += line
    print(piece, end="", flush=True)
