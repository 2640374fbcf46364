"""The tables of a source that hold its fills, and not its orders, positions or cash."""

import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stmat._base.wording import count
from stmat.reading.cells.arrays import as_text, matches
from stmat.reading.fills.columns import vocabulary
from stmat.reading.fills.columns.find import find_layout
from stmat.reading.fills.columns.layout import NEEDED, FillLayout
from stmat.reading.fills.columns.survey import Survey
from stmat.reading.fills.columns.words import heading_meanings, title_meaning
from stmat.reading.fills.desk import trail_files, trail_table
from stmat.reading.fills.request import FillRequest
from stmat.reading.named_columns import without_repeated_header
from stmat.reading.notes import Notes
from stmat.reading.opening.sources import open_tables
from stmat.reading.opening.table import Table

# Of a file's tables, those with the first of these titles are read.
_TITLES = ("executions", None, "orders", "other")
_DESK_COLUMNS = {role: (role,) for role in (*NEEDED, "side", "order")}


def fill_layouts(source: object, request: FillRequest, notes: Notes) -> Iterator[FillLayout]:
    """Yield the layout of each table of fills. A file with none yields its likeliest, to be refused."""
    if isinstance(source, str | os.PathLike) and (files := trail_files(Path(source).expanduser())):
        own = replace(request, options=replace(request.options, columns=_DESK_COLUMNS))
        layout = _layout(trail_table(os.fspath(source), files, notes), own)
        layout.sources["size"] = "desk"
        yield layout
        return
    by_file = defaultdict(list)
    for table in open_tables(source, request.options, notes):
        if len(table := without_repeated_header(table)):
            by_file[table.name.removesuffix(f"/{table.section}") if table.optional else table.name].append(
                table
            )
    chosen = [_best(tables, request, notes) for tables in by_file.values()]
    for layouts in chosen:
        is_spare = layouts[0].survey.table.optional and not layouts[0].is_complete
        if is_spare and any(own[0].is_complete for own in chosen):
            notes.add("dropped", f"{layouts[0].survey.table.name} holds no fills.")
        else:
            yield from layouts


def _best(tables: list[Table], request: FillRequest, notes: Notes) -> list[FillLayout]:
    """Return the layouts of those tables of one file that are most like a list of executions."""
    names = [(role, name) for role, own in request.options.columns.items() for name in own]
    tables = [table for table in tables if all(table.find(name) is not None for _, name in names)] or tables[
        :1
    ]
    layouts = [_layout(table, request) for table in tables]

    def rank(layout: FillLayout) -> tuple[int, ...]:
        title = title_meaning(layout.survey.table.section)
        lacking = sum(role not in layout.positions for role in NEEDED)
        # A table of executions that lacks one column is refused, and not passed over for the orders.
        is_far = lacking > (title == "executions")
        return is_far * lacking, _TITLES.index(title), lacking, layout.has_whole_orders

    best = min(map(rank, layouts))
    for layout in (layout for layout in layouts if rank(layout) != best):
        table = layout.survey.table
        notes.add(
            "dropped", f"The table {table.section or table.header[:3]!r}, of {count(len(table), 'row')}."
        )
    chosen = [layout for layout in layouts if rank(layout) == best]
    if len(layouts) > 1 and _TITLES[best[1]] == "other" and chosen[0].is_complete:
        table = chosen[0].survey.table
        raise table.error(f"it has no table of trades, and {table.section!r} is none; export the executions.")
    return chosen


def _layout(table: Table, request: FillRequest) -> FillLayout:
    given = {
        role: [table.position(role, name) for name in own] for role, own in request.options.columns.items()
    }
    survey = Survey(table, request.options.decimal, request.words)
    if not given.keys() & {"quantity", "price"} and (parted := _with_pairs_parted(survey)) is not None:
        survey = Survey(parted, request.options.decimal, request.words)
    if not given.keys() & {"quantity", "side"} and (joined := _with_sides_joined(survey)) is not None:
        survey = Survey(joined, request.options.decimal, request.words)
    layout = find_layout(survey, given)
    if (continued := _with_orders_continued(layout)) is not None:
        layout = find_layout(Survey(continued, request.options.decimal, request.words), given)
    return layout


def _with_pairs_parted(survey: Survey) -> Table | None:
    """Return the table with two columns for cells such as "100@47.65", if no other gives the fill."""
    table = survey.table
    positions = [i for i, heading in enumerate(table.header) if "fill" in heading_meanings(heading)]
    for position in () if survey.numeric("filled quantity") else positions:
        text = as_text(table.columns[position])
        for names, pattern in vocabulary.PAIRED_CELLS.items():
            if (is_pair := matches(text, pattern)).any() and (is_pair | ~survey.is_filled(position)).all():
                for number, name in enumerate(names, 1):
                    table = table.with_column(name, pc.replace_substring_regex(text, pattern, rf"\{number}"))
                return table
    return None


def _with_sides_joined(survey: Survey) -> Table | None:
    """Return the table with a side, a quantity and a price, if buys and sales have columns of their own."""
    buys = list(survey.ranks("buy quantity"))
    sales = list(survey.ranks("sell quantity"))
    if not buys or not sales or survey.named("filled quantity") or survey.named("quantity"):
        return None
    is_buy = np.abs(survey.numbers(buys[0])) > 0
    if (is_buy & (np.abs(survey.numbers(sales[0])) > 0)).any():
        return None
    table = survey.table.with_column("Side", pa.array(np.where(is_buy, "buy", "sell")))
    for name in ("quantity", "price"):
        pair = [next(iter(survey.ranks(f"{side} {name}")), None) for side in ("buy", "sell")]
        if None not in pair:
            cells = [as_text(table.columns[i]).cast(pa.string()) for i in pair if i is not None]
            table = table.with_column(f"Fill {name}", pc.if_else(pa.array(is_buy), *cells))
    return table


def _with_orders_continued(layout: FillLayout) -> Table | None:
    """Return the table with each order's cells repeated, if its later fills stand below it without them."""
    if not layout.is_complete or "side" not in layout.positions or "size" not in layout.positions:
        return None
    table = layout.survey.table
    own = [layout.positions[role] for role in ("symbol", "side", "size", "order") if role in layout.positions]
    is_blank = np.all([~matches(as_text(table.columns[i]), ".") for i in own], axis=0)
    is_later = is_blank & layout.has_amounts() & layout.survey.is_filled(layout.positions["timestamp"])
    if not is_later.any():
        return None
    rows = np.maximum.accumulate(np.where(is_later, 0, np.arange(len(table))))
    columns = [cells.take(rows) if i in own else cells for i, cells in enumerate(table.columns)]
    return replace(table, columns=tuple(columns))
