import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import stmat
from numpy.testing import assert_array_equal

from tests.models import cases


def saved(fit, folder):
    fit.save(folder / "fit.stmat")
    return stmat.load(folder / "fit.stmat")


@pytest.mark.parametrize(
    "restore",
    [saved, lambda fit, _: pickle.loads(pickle.dumps(fit)), lambda fit, _: copy.deepcopy(fit)],
    ids=["save", "pickle", "copy"],
)
def test_a_used_fit_comes_back_the_same(fit, tmp_path, restore):
    summary = str(fit.summary())
    forecast = fit.forecast(3)
    again = restore(fit, tmp_path)
    assert (type(again), repr(again), str(again.summary())) == (type(fit), repr(fit), summary)
    assert_array_equal(again.forecast(3), forecast)
    assert_array_equal(again.residuals, fit.residuals)


@pytest.mark.parametrize(
    "model",
    [
        stmat.BandedAR((1, 1), lags=2, missing="impute"),
        stmat.MatrixAR(lags="auto", missing="impute"),
        stmat.DiagonalAR(*cases.weights(), missing="impute"),
    ],
    ids=["banded", "mar", "diagonal"],
)
def test_lags_regressors_and_gaps_come_back(model, x, tmp_path):
    rng = np.random.default_rng(0)
    exog = pd.DataFrame({"rain": rng.normal(size=200)})
    fit = model.fit(np.where(rng.random(x.shape) < 0.1, np.nan, x), exog=exog)
    for again in (saved(fit, tmp_path), pickle.loads(pickle.dumps(fit))):
        assert (repr(again), str(again.summary())) == (repr(fit), str(fit.summary()))
        assert_array_equal(again.forecast_interval(2, exog=exog[:2]), fit.forecast_interval(2, exog=exog[:2]))
        assert_array_equal(again.imputed, fit.imputed)


def test_a_saved_fits_model_fits_again(fit, x, tmp_path):
    cases.assert_same_products(cases.matrices(saved(fit, tmp_path).model.fit(x)), cases.matrices(fit), atol=0)


@pytest.mark.filterwarnings("ignore::stmat.exceptions.AssumptionWarning")
@pytest.mark.filterwarnings("ignore::stmat.exceptions.WeakIdentificationWarning")
def test_other_results_can_be_pickled(fit, x):
    for result in (*fit.conf_int(), fit.p_values, fit.std_errors):
        assert_array_equal(pickle.loads(pickle.dumps(result)).a1, result.a1)
    for result in (fit.summary(), fit.whiteness(), stmat.select_bandwidth(x)):
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
