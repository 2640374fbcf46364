"""Halts, and the order in which instructions count."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from stmat._base.typing import Bools
from stmat.live.engine.messages import Halt, Instruction, Notice, repeated
from stmat.market.clock import stamp_text

# No symbol has an empty name.
ALL = ""


def require_not_overtaken(message: Instruction | Halt, latest: int) -> None:
    """Ignore an instruction that is older than the ``latest`` stamp applied, unless it stops slices."""
    if message.time < latest and not message.stops:
        raise Notice(
            "late",
            f"an instruction of {stamp_text(latest)} has overtaken it, so it is ignored; if it still holds, "
            "send it with that stamp or a later one.",
        )


@dataclass
class Halts:
    """Halts of single symbols and of the whole desk. They last from day to day, until they are lifted.

    ``latest`` holds the latest stamp that was applied to each.
    """

    halted: list[str] = field(default_factory=list)
    latest: dict[str, int] = field(default_factory=dict)

    def mask(self, symbols: pd.Index) -> Bools:
        if not self.halted or ALL in self.halted:
            return np.full(len(symbols), bool(self.halted))
        return np.asarray(symbols.isin(self.halted))

    def reminders(self) -> list[str]:
        names = "all symbols" if ALL in self.halted else ", ".join(self.halted)
        return [f"The halt of {names} still holds; a resume line lifts it."] if self.halted else []

    def apply(self, halt: Halt, stamp: int) -> None:
        """Halt or resume. ``stamp`` is the time by which later lines are judged."""
        name = halt.symbol or ALL
        require_not_overtaken(halt, self.latest.get(name, 0))
        if not (halt.stops or name in self.halted):
            raise repeated()
        self.latest[name] = max(self.latest.get(name, 0), stamp)
        self.halted = [other for other in self.halted if other != name] + [name] * halt.stops
