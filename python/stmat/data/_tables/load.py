"""All the bars of a source."""

import numpy as np

from stmat.data._bars import Bars, join
from stmat.data._notes import Notes
from stmat.data._options import Options
from stmat.data._tables.rows import table_bars
from stmat.data._tables.sources import describe, tables
from stmat.data._tables.symbols import warn_of_lookalikes
from stmat.data._wording import option, some
from stmat.exceptions import BarsError


def load_bars(source: object, options: Options, notes: Notes) -> Bars:
    """The bars of the chosen symbols, numbered in the order chosen or else in sorted order."""
    parts, found = [], set[str]()
    for table in tables(source, options, notes):
        for bars in table_bars(table, options, notes):
            found.update(bars.names)
            if options.symbols is not None:
                bars = bars.take(np.isin(bars.names, options.symbols)[bars.symbol])
            parts.append(bars)
    if not found:
        raise BarsError(f"{describe(source)} holds no rows of bars.")
    if missing := [name for name in options.symbols or () if name not in found]:
        raise BarsError(
            f"{option('symbols')} names {some(map(repr, missing))}, but {describe(source)} has only "
            f"{some(sorted(found), 10)}."
        )
    warn_of_lookalikes(options.symbols or found, notes)
    return join([part for part in parts if len(part)], options.symbols or sorted(found))
