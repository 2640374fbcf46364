import warnings
from contextlib import suppress

import numpy as np
import pytest
import stmat
from stmat.exceptions import ConvergenceWarning, PoorFitWarning, SmallSampleWarning, StationarityWarning

from tests.models import cases


@pytest.mark.parametrize(("own", "warning"), [(0.9, StationarityWarning), (0, PoorFitWarning)])
def test_a_useless_fit_warns_at_the_callers_line_and_its_advice_works(own, warning):
    x = cases.persistent(0, 450, (10, 10), own, 0.8)
    with pytest.warns(warning, match='ridge="auto"') as seen:
        stmat.BandedAR().fit(x)
    assert seen[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        for model in (stmat.BandedAR(ridge="auto"), stmat.MatrixAR()):
            assert model.fit(x).is_stationary


@pytest.mark.parametrize("model", [stmat.MatrixAR(), stmat.BandedAR((1, 1)), stmat.MatrixFactor((1, 1))])
@pytest.mark.filterwarnings("ignore::stmat.exceptions.StationarityWarning")
@pytest.mark.filterwarnings("ignore::stmat.exceptions.PoorFitWarning")
@pytest.mark.filterwarnings("ignore::stmat.exceptions.ConvergenceWarning")
def test_time_on_the_last_axis_warns(model):
    with pytest.warns(SmallSampleWarning, match="moveaxis"):
        model.fit(np.moveaxis(cases.persistent(0, 100, (5, 4), 0.5, 0), 0, -1))


def test_a_stalled_search_does_not_ask_for_more_sweeps():
    model = stmat.BandedAR((1, 1), method="iv", max_iter=2000)
    stalled = []
    for seed in (2, 8, 9, 13, 19):
        with warnings.catch_warnings(record=True, action="always") as seen, suppress(ValueError):
            fit = model.fit(cases.persistent(seed, 75, (4, 4), 0.5, 0.6))
            if not fit.converged and fit.n_iter < 2000:
                stalled += [
                    str(warning.message) for warning in seen if warning.category is ConvergenceWarning
                ]
    assert stalled and all("more would not help" in text and "max_iter" not in text for text in stalled)
