"""The spillover table of Diebold and Yilmaz (2012)."""

from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from stmat._base import wording
from stmat._base.typing import Floats
from stmat.models.data.labels import Labels, product_index

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Spillovers:
    """Hold what a fit's ``spillovers`` returns. It prints as the table with its margins.

    Attributes
    ----------
    table : DataFrame
        The percentage of the forecast error variance of each row that comes from shocks to each column.
    steps : int
        The horizon of the forecast.

    Examples
    --------
    >>> import numpy as np, stmat
    >>> spill = 0.5 * np.eye(3) + 0.4 * np.eye(3, k=-1)
    >>> x = stmat.simulate(np.zeros((3, 3)), np.eye(2), spill, np.eye(2), seed=0)
    >>> int(stmat.MatrixAR().fit(x).spillovers().net.idxmax())
    0
    """

    table: "pd.DataFrame"
    steps: int

    @property
    def from_others(self) -> "pd.Series[float]":
        """Give the percentage of each one's variance that comes from the others."""
        return (self.table.sum(axis=1) - np.diagonal(self.table)).rename("from others")

    @property
    def to_others(self) -> "pd.Series[float]":
        """Give the sum of each one's percentages of the others' variances."""
        return (self.table.sum(axis=0) - np.diagonal(self.table)).rename("to others")

    @property
    def net(self) -> "pd.Series[float]":
        """Give what each one passes to the others, less what it receives from them."""
        return (self.to_others - self.from_others).rename("net")

    @property
    def total(self) -> float:
        """Give the total index: the mean percentage that comes from the others."""
        return float(self.from_others.mean())

    def __repr__(self) -> str:
        return f"{self._heading}\n{self._with_margins().to_string(float_format='{:.1f}'.format, na_rep='')}"

    def _repr_html_(self) -> str:
        table = self._with_margins().to_html(float_format="{:.1f}".format, na_rep="", border=0)
        return f"<p>{escape(self._heading)}</p>{table}"

    @property
    def _heading(self) -> str:
        horizon = wording.count(self.steps, "step")
        return f"Spillovers over {horizon}, in percent, from columns to rows. Total index {self.total:.1f}:"

    def _with_margins(self) -> "pd.DataFrame":
        import pandas as pd

        names = list(self.table.index)
        body = np.column_stack([self.table, self.from_others])
        margins = [[*self.to_others, np.nan], [*self.net, np.nan]]
        return pd.DataFrame(np.vstack([body, margins]), [*names, "to others", "net"], [*names, "from others"])


def grouped(shares: Floats, labels: Labels, by: str, steps: int) -> Spillovers:
    """Add the shares of the cells within each row or column, and average over the cells that receive them."""
    import pandas as pd

    if by == "cell":
        names = [labels.columns.name, labels.rows.name]
        cells = product_index([labels.columns, labels.rows], names).swaplevel()
        return Spillovers(pd.DataFrame(100 * shares, cells, cells), steps)
    blocks = 100 * shares.reshape((len(labels.columns), len(labels.rows)) * 2)
    if by == "row":
        return Spillovers(pd.DataFrame(blocks.sum(axis=2).mean(axis=0), labels.rows, labels.rows), steps)
    return Spillovers(pd.DataFrame(blocks.sum(axis=3).mean(axis=1), labels.columns, labels.columns), steps)
