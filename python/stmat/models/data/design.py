"""What each term of a model reads: the current period and its lags, less what the regressors explain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats
from stmat.models.data.sample import Sample

Sources = Sequence[Floats]


@dataclass(frozen=True)
class Design:
    """Every cell has the same regressors, so they are taken out of each source once and for all.

    ``sources`` holds ``X_t``, ``X_{t-1}`` and so on over the same periods, and ``exog`` the regressors then.
    ``loadings`` holds each source's coefficients on those, ``(k, p, q)``. The last ``n_varying`` sources are
    not lags, but the regressors that vary by cell.
    """

    sources: Sources
    exog: Floats
    loadings: Sources
    whole: Floats | None = None
    n_varying: int = 0

    @classmethod
    def of(cls, sample: Sample, lags: int, *, values: Floats | None = None, first: int = 0) -> Self:
        """Make the design of the periods from ``first`` on that have all their lags.

        ``values`` replace the sample's.
        """
        x = sample.values if values is None else values
        first = max(first, lags)
        sample.require_periods(first)
        sources = [x[first - lag : len(x) - lag] for lag in range(lags + 1)]
        sources += list(sample.varying.values[:, first:])
        exog = sample.exog.values[first:]
        loadings = [np.empty((0, *sample.shape))] * len(sources)
        if exog.size:
            native.ensure_room((len(sources) + 1) * x.size)
            solver = sample.exog.solver(first)
            loadings = [np.tensordot(solver, source, 1) for source in sources]
            sources = [s - np.tensordot(exog, on, 1) for s, on in zip(sources, loadings, strict=True)]
        n_varying = len(sample.varying.names)
        if n_varying:
            sample.varying.require_distinct(sources[-n_varying:])
        is_plain = first == 1 and not exog.size and not n_varying
        return cls(sources, exog, loadings, x if is_plain else None, n_varying)

    @classmethod
    def pooled(cls, sample: Sample, lags: int, *, first: int = 0) -> Self:
        """Return the periods of every completion of a series with gaps, end to end."""
        parts = [cls.of(sample, lags, values=values, first=first) for values in sample.completions()]
        if len(parts) == 1:
            return parts[0]
        native.ensure_room(len(parts) * (lags + 1) * sample.values.size)
        return cls(
            [np.concatenate(term) for term in zip(*(part.sources for part in parts), strict=True)],
            np.concatenate([part.exog for part in parts]),
            [np.mean(term, axis=0) for term in zip(*(part.loadings for part in parts), strict=True)],
            n_varying=parts[0].n_varying,
        )

    @classmethod
    def completed(cls, sample: Sample, lags: int) -> Self:
        """Make the design of one completion of a series with gaps, which is as noisy as the series."""
        return cls.of(sample, lags, values=next(sample.completions()))

    @classmethod
    def from_sources(cls, sources: Sources) -> Self:
        """Make the design of sources that have no regressors left in them."""
        return cls(sources, np.empty((len(sources[0]), 0)), [sources[0][:0]] * len(sources))

    def with_lags(self, lags: int) -> Self:
        """Return the same periods, with only the first lags."""
        kept = [*range(lags + 1), *range(self.lags + 1, len(self.sources))]
        return replace(
            self, sources=[self.sources[k] for k in kept], loadings=[self.loadings[k] for k in kept]
        )

    @property
    def lags(self) -> int:
        return len(self.sources) - 1 - self.n_varying

    @property
    def n(self) -> int:
        """Return what sums over the periods are divided by. With one lag it is the length of the series."""
        return len(self.sources[0]) + 1

    @property
    def shape(self) -> tuple[int, int]:
        return self.sources[0].shape[1], self.sources[0].shape[2]

    @property
    def for_core(self) -> Floats | Sources:
        return self.sources if self.whole is None else self.whole
