"""The covariance of the coefficients, and the Wald and Granger tests that rest on it."""

import numpy as np
import pandas as pd
import pytest
import stmat
from numpy.testing import assert_allclose
from stmat.exceptions import SmallSampleWarning

from tests.models import cases

ignore_caveats = pytest.mark.filterwarnings("ignore::stmat.exceptions.StmatWarning")


@ignore_caveats
def test_the_covariance_has_the_summarys_errors_on_its_diagonal(model, x):
    rng = np.random.default_rng(0)
    fit = model.fit(x, exog=np.column_stack([rng.normal(size=200), np.arange(200) == 9]))
    covariance = fit.cov_params()
    table = fit.summary().table
    assert covariance.index.equals(table.index) and covariance.columns.equals(table.index)
    assert_allclose(np.sqrt(np.diagonal(covariance)), table["std_error"])
    assert_allclose(fit.wald(table.index[-20]).p_value, table["p_value"].iloc[-20])


def test_a_vector_series_has_the_robust_covariance_and_the_granger_test_of_statsmodels():
    api = pytest.importorskip("statsmodels.api", reason="statsmodels is not installed")
    x = cases.series(3000, (4, 1), (1, 0), contemporaneous=0)
    fit = stmat.MatrixAR(demean=False).fit(x)
    names = [f"a1[2, {column}]" for column in range(4)]
    slopes = np.hstack([fit.b1[0, 0] * np.eye(4), fit.a1[2][:, None]])
    found = slopes @ fit.cov_params().loc[[*names, "b1[0, 0]"], [*names, "b1[0, 0]"]].to_numpy() @ slopes.T
    assert_allclose(found, api.OLS(x[1:, 2, 0], x[:-1, :, 0]).fit(cov_type="HC0").cov_params(), rtol=5e-3)
    # The peer takes the variance to be constant, as it is here, so the two agree only in a long series.
    process = api.tsa.VAR(x[:, :, 0]).fit(1, trend="n")
    for causing, caused in (([0], [2, 3]), ([1], [2])):
        peer = process.test_causality(caused, causing, kind="wald")
        test = fit.granger(causing, caused)
        assert test.df == peer.df
        assert_allclose(test.statistic, peer.test_statistic, rtol=0.25)


def test_every_way_to_write_restrictions_gives_the_quadratic_form(x):
    fit = stmat.MatrixAR().fit(cases.labelled(x))
    covariance = fit.cov_params()
    rows = [{"a1[Oslo, Bern]": 1, "a1[Bern, Oslo]": -2}, {"b1[co, o3]": 1}]
    frame = pd.DataFrame(rows).fillna(0)
    matrix = frame.reindex(columns=covariance.columns, fill_value=0).to_numpy()
    distance = matrix @ fit.summary().table["estimate"] - [0, 0.1]
    expected = distance @ np.linalg.solve(matrix @ covariance.to_numpy() @ matrix.T, distance)
    for given in (rows, [rows[0], "b1[co, o3]"], frame, matrix):
        assert_allclose(fit.wald(given, [0, 0.1]).statistic, expected)
    assert fit.wald(["b1[co, o3]"] * 2).df == 1
    assert "contradict" in fit.wald(["b1[co, o3]"] * 2, [0, 1]).reason
    with pytest.warns(SmallSampleWarning, match="24 restrictions"):
        fit.wald(list(covariance.index[1:25]))


@ignore_caveats
@pytest.mark.parametrize("by", ["row", "column"])
@pytest.mark.parametrize("contemporaneous", [0, 0.5])
def test_a_granger_test_has_about_its_size_and_finds_a_link(by, contemporaneous):
    truth = cases.coefficients((4, 3), (1, 1), contemporaneous=contemporaneous, radius=0.6)
    for matrix in truth[by == "column" :: 2]:
        matrix[1:, 0] = 0
    model = stmat.BandedAR((1, 1), method="qml", tol=1e-4) if contemporaneous else stmat.MatrixAR()
    fits = [model.fit(x) for x in stmat.simulate(*truth, 40 * 400, seed=0).reshape(40, 400, 4, 3)]
    p_values = [fit.granger(0, by=by).p_value for fit in fits]
    assert np.mean(np.less(p_values, 0.05)) < 0.15 and 0.3 < np.median(p_values) < 0.7
    assert fits[0].granger(1, by=by).p_value < 1e-4


@ignore_caveats
def test_a_link_through_the_contemporaneous_term_is_granger_causality():
    x = stmat.simulate(0.6 * np.eye(4, k=-1), np.eye(2), 0.6 * np.eye(4), np.eye(2), 2000, seed=0)
    fit = stmat.BandedAR((1, 0), causal=True, method="least-squares").fit(x)
    assert fit.granger(0, 3).p_value < 1e-4
    assert "assumes the null" in str(fit.granger(3, 0)) and np.isnan(fit.granger(3, 0).p_value)


def test_coefficients_that_are_not_identified_are_not_tested(x):
    fit = stmat.MatrixAR().fit(x[:, :, [0, 1, 1]])
    assert np.isinf(fit.cov_params().loc["b1[0, 1]"]).all()
    assert "do not identify b1[0, 1]" in fit.granger(1, by="column").reason


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.wald("a1[Oslo,Bern]"), r"like 'a1\[Oslo, Bern\]'"),
        (lambda fit: fit.wald(np.ones(3)), "a column for each of the 34"),
        (lambda fit: fit.wald([]), "must name coefficients"),
        (lambda fit: fit.wald("a1[Oslo, Bern]", [1, 2]), "values must be"),
        (lambda fit: fit.granger("co"), "no row of the data.*by='column'"),
        (lambda fit: fit.granger("Oslo", ["Bern", 0]), "must be different"),
        (lambda fit: fit.granger([]), "causing is empty"),
    ],
)
def test_bad_input_is_named(x, call, message):
    with pytest.raises(ValueError, match=message):
        call(stmat.MatrixAR().fit(cases.labelled(x)))
