"""The pooled, whole-day figures behind a backtest's summary."""

from functools import cached_property

import pandas as pd

from stmat.evaluation.methods import STATIC
from stmat.evaluation.periods import WHOLE_DAY
from stmat.evaluation.record import Record
from stmat.evaluation.scores import pov_error
from stmat.evaluation.scores.compare import comparison, main_loss
from stmat.evaluation.scores.costs import cost_scores
from stmat.evaluation.scores.tables import Scores
from stmat.evaluation.scores.volume_error import volume_scores
from stmat.evaluation.scores.vwap_error import paper_scores, tracking_scores

HEADLINE_RATE = 0.1


class Findings:
    """Each table is indexed by method, and made when it is first read."""

    def __init__(self, record: Record) -> None:
        self.record = record
        self.loss = main_loss(record)
        self._whole_day = {WHOLE_DAY: slice(None)}

    @cached_property
    def ranking(self) -> pd.DataFrame:
        return comparison(self.record, None, self.loss)

    @property
    def best(self) -> str:
        return str(self.ranking.index[0])

    @cached_property
    def _volume_scores(self) -> Scores:
        return volume_scores(self.record, self._whole_day)

    @cached_property
    def volume(self) -> pd.DataFrame:
        return self._volume_scores.table(by_symbol=False).droplevel("period")

    @cached_property
    def symbols_won(self) -> tuple[int, int]:
        """For how many symbols the best method has the lowest error, and how many were scored."""
        errors = self._volume_scores.table(by_symbol=True)[self.loss]
        by_method = errors.droplevel("period").unstack("method").dropna(how="all")
        return int((by_method[self.best] == by_method.min(axis=1)).sum()), len(by_method)

    @cached_property
    def paper_vwap(self) -> pd.DataFrame:
        return paper_scores(self.record, self._whole_day).table(by_symbol=False).droplevel("period")

    @cached_property
    def tracking(self) -> pd.DataFrame:
        return tracking_scores(self.record).table(by_symbol=False)

    @cached_property
    def costs(self) -> pd.DataFrame:
        """The costs of the best method's orders."""
        return pd.DataFrame(cost_scores(self.record).table(by_symbol=False).xs(self.best))

    @cached_property
    def against_static(self) -> pd.DataFrame:
        return comparison(self.record, STATIC, "vwap_tracking")

    @cached_property
    def pov(self) -> pd.DataFrame:
        scores = pov_error.pov_scores(
            self.record, pov_error.PovOrders.of(self.record.test, self.record.scored_volume), [HEADLINE_RATE]
        )
        return scores.table(by_symbol=False).droplevel("rate")

    @cached_property
    def summary(self) -> pd.DataFrame:
        columns = {
            "log_rmse": self.volume["log_rmse"],
            "mape": self.volume["mape"],
            "vs_best": self.ranking["change"],
            "p_value": self.ranking["p_value"],
        }
        if self.record.has_prices:
            columns["vwap_error_bps"] = self.paper_vwap["error_bps"]
            columns["tracking_bps"] = self.tracking["tracking_bps"]
            columns["vs_static"] = self.tracking["vs_static"]
            columns["vwap_unfinished"] = self.tracking["unfinished"]
        columns["pov_participation"] = self.pov["participation_abs"]
        columns["pov_time"] = self.pov["time_abs"]
        columns["pov_unfinished"] = self.pov["unfinished"]
        if self.record.has_prices:
            columns["excess_impact"] = self.tracking["excess_impact"]
            columns["peak_participation"] = self.tracking["peak_participation"]
        return pd.DataFrame({name: column.loc[self.ranking.index] for name, column in columns.items()})
