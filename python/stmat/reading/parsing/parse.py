"""All the bars of a source, with their symbols and in one unit of volume."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from stmat._base.wording import option, some
from stmat.exceptions import BarsError
from stmat.reading.bars import Bars, end_to_end, renumbered
from stmat.reading.notes import Notes
from stmat.reading.options import Options
from stmat.reading.parsing.rows import table_bars, warn_of_lookalikes
from stmat.reading.parsing.units import in_one_unit
from stmat.reading.recognising.recognise import BarLayout


def parse(layouts: Iterable[BarLayout | None], source: str, options: Options, notes: Notes) -> Bars:
    """Return the bars of the chosen symbols, numbered in the order chosen or else in sorted order."""
    parts = []
    instants = []
    venues = set[tuple[str, str]]()
    try:
        for layout in layouts:
            if layout and (parsed := table_bars(layout, options, notes)):
                parts.append(parsed[0])
                instants.append(parsed[1])
                venues |= layout.venues
            del layout
    except (pa.ArrowInvalid, pa.ArrowTypeError, pa.ArrowNotImplementedError, pa.ArrowCapacityError) as error:
        raise BarsError(
            f"{source} has a column of a type that cannot be read ({error}); make it text, numbers or stamps."
        ) from None
    found = sorted({name for part in parts for name in part.names})
    if not found:
        raise BarsError(f"{source} holds no rows of bars.")
    if missing := [name for name in options.symbols or () if name not in found]:
        raise BarsError(
            f"{option('symbols')} names {some(map(repr, missing))}, but {source} has only {some(found, 10)}."
        )
    names = options.symbols or tuple(found)
    warn_of_lookalikes(names, notes)
    bars = renumbered(_joined(parts, names), np.concatenate(instants) if len(parts) > 1 else instants[0])
    varying = sorted(name for name, values in Counter(name for name, _ in venues).items() if values > 1)
    bars = replace(bars, venues=tuple(varying))
    if options.symbols:
        bars = bars.keep(bars.symbol < len(names), "other symbols", notes)
    return in_one_unit(bars, notes)


def _joined(parts: Sequence[Bars], names: tuple[str, ...]) -> Bars:
    """Return the parts end to end. A symbol that is not among the names gets the next number."""
    number = {name: i for i, name in enumerate(names)}
    codes = [np.array([number.get(name, len(names)) for name in part.names], np.uint32) for part in parts]
    pairs = zip(codes, parts, strict=True)
    symbol = [part.symbol if part.names == names else own[part.symbol] for own, part in pairs]
    if len({part.cumulative for part in parts}) > 1:
        raise BarsError("only some of the files hold running totals of volume; read the two kinds apart.")
    if len(parts) == 1:
        return replace(parts[0], names=names, symbol=symbol[0])
    offsets = np.cumsum([0, *(len(part.times) for part in parts)], dtype=np.uint32)
    return Bars(
        names,
        np.concatenate([part.times for part in parts]),
        np.concatenate(symbol),
        np.concatenate([part.stamp + offset for part, offset in zip(parts, offsets, strict=False)]),
        np.concatenate([part.volume for part in parts]),
        end_to_end([part.prices for part in parts], [len(part) for part in parts]),
        wide=all(part.wide for part in parts),
        label=parts[0].label if len({part.label for part in parts}) == 1 else None,
        cumulative=parts[0].cumulative,
    )
