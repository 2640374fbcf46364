"""Any table that the reader can open, as it is written."""

import pandas as pd

from stmat.reading.cells.arrays import decoded
from stmat.reading.notes import Notes
from stmat.reading.opening.sources import open_tables
from stmat.reading.options import Options


def read_table(source: object) -> pd.DataFrame:
    """Return the cells under their header. Those of a text file stay text, and a blank one is missing."""
    frames = []
    for table in open_tables(source, Options(plain=True), Notes()):
        columns = [decoded(cells).to_pandas() for cells in table.columns]
        frame = pd.concat(columns, axis=1) if columns else pd.DataFrame(columns=range(len(table.header)))
        frames.append(frame.set_axis(list(table.header or range(len(columns))), axis=1))
    whole = pd.concat(frames or [pd.DataFrame()], ignore_index=True)
    return whole.mask(whole.isin([""]))
