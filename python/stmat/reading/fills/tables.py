"""The tables of a source that hold its fills, and not its orders, positions or cash."""

import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from stmat._base.wording import count
from stmat.reading.fills.columns.find import find_layout
from stmat.reading.fills.columns.folded import UNFOLDINGS
from stmat.reading.fills.columns.layout import NEEDED, FillLayout
from stmat.reading.fills.columns.survey import Survey
from stmat.reading.fills.columns.words import title_meaning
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
    """Return a table's layout, after giving it the columns that a broker has folded into others."""
    options = request.options
    given = {role: [table.position(role, name) for name in own] for role, own in options.columns.items()}
    layout = find_layout(Survey(table, options.decimal, request.words), given)
    for unfold in UNFOLDINGS:
        if (unfolded := unfold(layout)) is not None:
            layout = find_layout(Survey(unfolded, options.decimal, request.words), given)
    return layout
