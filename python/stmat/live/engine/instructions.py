"""Halts, and which instructions to apply when they can come late or more than once."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from stmat._base.typing import Bools
from stmat.live.engine.messages import Halt, Notice, repeated
from stmat.market.clock import stamp_text

# No symbol has an empty name.
ALL = ""


@dataclass
class InstructionLog:
    """The instructions that one order, or one halt, has applied.

    They take effect in the order in which they are read, unless their stamps show that one was overtaken.
    Where it is unclear whether a line is new or a copy, the reading that sends fewer slices wins.

    Attributes
    ----------
    latest
        The latest stamp so far.
    keys
        The lines that were applied, each with the stamp that it counted as having.
    in_repeat
        Whether the last of them had been seen before, as when a stretch of lines is sent again.
    """

    latest: int = 0
    keys: dict[str, int] = field(default_factory=dict)
    in_repeat: bool = False

    def require_current(self, key: str, time: int, *, stops: bool, revives: bool) -> None:
        if key in self.keys:
            if self.keys[key] < self.latest or (revives and not self.in_repeat):
                raise repeated()
        elif time < self.latest and not stops:
            raise Notice(
                "late",
                f"an instruction of {stamp_text(self.latest)} has overtaken it, so it is ignored; if it "
                "still holds, send it with that stamp or a later one.",
            )

    def note(self, key: str, time: int) -> None:
        self.in_repeat = key in self.keys
        self.latest = max(self.latest, self.keys.setdefault(key, time))


@dataclass
class Halts:
    """Halts of single symbols and of the whole desk. They last from day to day, until they are lifted."""

    halted: list[str] = field(default_factory=list)
    logs: dict[str, InstructionLog] = field(default_factory=dict)

    def mask(self, symbols: pd.Index) -> Bools:
        if not self.halted or ALL in self.halted:
            return np.full(len(symbols), bool(self.halted))
        return np.asarray(symbols.isin(self.halted))

    def reminders(self) -> list[str]:
        names = "all symbols" if ALL in self.halted else ", ".join(self.halted)
        return [f"The halt of {names} still holds; a resume line lifts it."] if self.halted else []

    def apply(self, halt: Halt, key: str, stamp: int) -> bool:
        """Whether the line is new. ``stamp`` is the time by which later lines are judged."""
        name = halt.symbol or ALL
        log = self.logs.get(name, InstructionLog())
        log.require_current(key, halt.time, stops=halt.stops, revives=not halt.stops)
        if halt.stops == (name in self.halted) and (key in log.keys or not halt.stops):
            raise repeated()
        log.note(key, stamp)
        self.logs[name] = log
        self.halted = [other for other in self.halted if other != name] + [name] * halt.stops
        return not log.in_repeat
