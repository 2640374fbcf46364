import copy
import pickle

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
    summary, forecast = str(fit.summary()), fit.forecast(3)
    again = restore(fit, tmp_path)
    assert (type(again), repr(again), str(again.summary())) == (type(fit), repr(fit), summary)
    assert_array_equal(again.forecast(3), forecast)
    assert_array_equal(again.residuals, fit.residuals)


def test_a_saved_fits_model_fits_again(fit, x, tmp_path):
    cases.assert_same_products(cases.matrices(saved(fit, tmp_path).model.fit(x)), cases.matrices(fit), atol=0)


def test_other_results_can_be_pickled(fit, x):
    for result in (*fit.conf_int(), fit.p_values, fit.std_errors):
        assert_array_equal(pickle.loads(pickle.dumps(result)).a1, result.a1)
    for result in (fit.summary(), fit.whiteness(), stmat.select_bandwidth(x)):
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
