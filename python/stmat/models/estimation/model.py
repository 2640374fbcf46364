"""What every model of a matrix series shares: how it reads its data, and how it prints."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

from numpy.typing import ArrayLike

from stmat._base import checks
from stmat._base.typing import Ints
from stmat.models.data.labels import Labels
from stmat.models.data.preparation import Preparation
from stmat.models.data.sample import Sample
from stmat.models.data.series import MatrixSeries

MISSING = ("raise", "impute")
_SHOWN_LAST = ("lags", "missing", "demean", "ridge", "tol", "max_iter", "prepare")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MatrixModel(ABC):
    missing: str = "raise"
    demean: bool = True
    prepare: Preparation | None = None
    _takes_varying: ClassVar[bool] = False

    def __post_init__(self) -> None:
        checks.choice("missing", self.missing, MISSING)
        self._set(demean=checks.flag("demean", self.demean))
        require_preparation(self.prepare)

    def __repr__(self) -> str:
        def place(name: str) -> int:
            return _SHOWN_LAST.index(name) if name in _SHOWN_LAST else -1

        shown = [
            f"{field.name}={getattr(self, field.name)!r}"
            for field in sorted(fields(self), key=lambda field: place(field.name))
            if field.repr
            and (field.name in ("bandwidth", "method") or getattr(self, field.name) != field.default)
        ]
        return f"{type(self).__name__}({', '.join(shown)})"

    @abstractmethod
    def _fit(self, sample: Sample) -> Any:
        """Return the fit, before it is checked for signs of trouble."""

    def _sample(self, x: ArrayLike | MatrixSeries, exog: Any) -> Sample:
        return Sample.of(
            x,
            demean=self.demean,
            exog=exog,
            missing=self.missing,
            prepare=self.prepare,
            allow_varying=self._takes_varying,
        )

    def _reordered(self, labels: Labels | None, rows: Ints, columns: Ints) -> Self:
        """Return the same model for a series whose rows and columns are taken in a new order."""
        return self

    def _checked_fit(self, x: ArrayLike | MatrixSeries, exog: Any) -> Any:
        fit = self._fit(self._sample(x, exog))
        fit._warn_of_trouble()
        return fit

    def _set(self, **checked: object) -> None:
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def _with(self, **checked: object) -> Self:
        changed = copy.copy(self)
        changed._set(**checked)
        return changed


def require_preparation(prepare: object) -> None:
    if prepare is not None and not isinstance(prepare, Preparation):
        raise ValueError(
            "prepare must be a stmat.Preparation that is not yet fitted, or None, not "
            f"{type(prepare).__name__}."
        )
