"""Responses, decompositions, spillovers and effects, against dense formulas and statsmodels."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import stmat
from numpy.testing import assert_allclose
from stmat.exceptions import StationarityWarning

from tests.models import cases
from tests.reference.stacked import vec

KINDS = {
    "banded": stmat.BandedAR((2, 1), lags=2),
    "diagonal": stmat.DiagonalAR(*cases.weights(), method="least-squares"),
    "mar": stmat.MatrixAR(lags=2),
    "factor": stmat.MatrixFactor((3, 2)),
    "auto": stmat.AutoAR(max_lags=2),
}
UNITS = np.outer([1, 1000, 1, 0.01, 5], [1, 30, 2])
ignore_caveats = pytest.mark.filterwarnings("ignore::stmat.exceptions.StmatWarning")


@pytest.fixture(scope="module", params=KINDS)
def fit(request, x):
    return KINDS[request.param].fit(x)


def impact(fit):
    return np.linalg.inv(np.eye(15) - np.kron(fit.b0, fit.a0)) if hasattr(fit, "a0") else np.eye(15)


def implied_var(fit):
    """Return the fit's reduced form as a process of statsmodels."""
    var_model = pytest.importorskip(
        "statsmodels.tsa.vector_ar.var_model", reason="statsmodels is not installed"
    )
    return var_model.VARProcess(fit.var_coefs, None, impact(fit) @ fit.innovation_covariance @ impact(fit).T)


def test_responses_to_every_cell_are_those_of_statsmodels(fit):
    process = implied_var(fit)
    root = impact(fit) @ np.linalg.cholesky(fit.innovation_covariance)
    generalised = process.ma_rep(3) @ process.sigma_u / np.sqrt(np.diagonal(process.sigma_u))
    assert_allclose(fit.impulse_response(4), process.ma_rep(3) @ impact(fit), atol=1e-10)
    assert_allclose(fit.impulse_response(4, orthogonal=True), process.orth_ma_rep(3, root), atol=1e-10)
    assert_allclose(fit.impulse_response(4, generalised=True), generalised, atol=1e-10)
    assert_allclose(
        vec(fit.impulse_response((2, 1), steps=4, generalised=True)), generalised[:, :, 7], atol=1e-10
    )


def test_a_vector_series_has_the_decomposition_of_statsmodels(x):
    api = pytest.importorskip("statsmodels.tsa.api", reason="statsmodels is not installed")
    centred = x[:, :, 0] - x[:, :, 0].mean(axis=0)
    peer = api.VAR(centred).fit(1, trend="n")
    fit = stmat.MatrixAR(demean=False).fit(centred[:, :, None])
    assert_allclose(fit.variance_decomposition(5, orthogonal=True), peer.fevd(5).decomp[:, -1], atol=1e-8)


@pytest.mark.parametrize("covariance", ["full", "separable"])
def test_spillovers_follow_the_formula(fit, covariance):
    separable = np.kron(fit.column_covariance, fit.row_covariance)
    sigma = impact(fit) @ (fit.innovation_covariance if covariance == "full" else separable) @ impact(fit).T
    psi = [np.eye(15)]
    for _ in range(5):
        psi.append(sum(matrix @ earlier for matrix, earlier in zip(fit.var_coefs, psi[::-1], strict=False)))
    shares = np.square(psi @ sigma).sum(axis=0) / np.diagonal(sigma)
    shares /= shares.sum(axis=1, keepdims=True)
    assert_allclose(fit.variance_decomposition(6, covariance=covariance), shares)
    for by, groups in {"row": np.arange(15) % 5, "column": np.arange(15) // 5, "cell": np.arange(15)}.items():
        members = np.equal.outer(np.unique(groups), groups)
        expected = 100 * members @ shares @ members.T / members.sum(axis=1)[:, None]
        found = fit.spillovers(6, by=by, covariance=covariance)
        assert_allclose(found.table, expected)
        assert_allclose(found.total, 100 - np.diagonal(expected).mean())
        assert_allclose(found.net, expected.sum(axis=0) - 100, atol=1e-9)


def test_the_spillover_table_is_labelled_printed_and_plotted(x):
    fit = stmat.MatrixAR().fit(cases.labelled(x).rename(columns={"Oslo": "<b>"}))
    found = fit.spillovers()
    assert f"Total index {found.total:.1f}" in repr(found) and "<b>" not in found._repr_html_()
    assert fit.spillovers(by="cell").table.index[6] == ("Bern", "o3")
    ax = stmat.plot.spillovers(found, ax=plt.Figure().subplots())
    assert ax.images[0].get_array()[1, 2] == found.table.loc["Bern", "Rome"]
    assert ax.get_yticklabels()[0].get_text() == "<b>"


@ignore_caveats
@pytest.mark.parametrize(
    "options", [{}, {"orthogonal": True}, {"generalised": True, "covariance": "separable"}]
)
def test_preparing_changes_neither_the_units_nor_the_order_of_the_answers(x, options):
    standard = (x - x.mean(axis=0)) / x.std(axis=0)
    exog = np.random.default_rng(0).normal(size=(200, 1))
    prepare = stmat.Preparation(standardise=True, order="both")
    prepared = stmat.MatrixAR(prepare=prepare, tol=1e-10).fit(standard * UNITS, exog=exog)
    plain = stmat.MatrixAR(tol=1e-10).fit(standard, exog=exog)
    assert list(prepared.preparation.row_order) != list(range(5))
    units = UNITS if options else UNITS / UNITS[1, 2]
    expected = plain.impulse_response((1, 2), **options) * units
    assert_allclose(prepared.impulse_response((1, 2), **options), expected, rtol=1e-4, atol=1e-7)
    lower, upper = prepared.impulse_response_interval((1, 2), steps=2, draws=20, **options)
    assert np.mean((lower[1] < expected[1]) & (expected[1] < upper[1])) > 0.8
    assert_allclose(prepared.variance_decomposition(), plain.variance_decomposition(), atol=1e-7)
    assert_allclose(prepared.granger(0, 3).statistic, plain.granger(0, 3).statistic, rtol=1e-5)


def spatial_fit(seed, **options):
    """Return a fit with a common regressor and one that varies by cell, with the data and the regressors."""
    rng = np.random.default_rng(seed)
    exog = {"rain": rng.normal(size=300), "price": rng.normal(size=(300, 5, 3))}
    shocks = rng.normal(size=(300, 5, 3)) + 0.7 * exog["price"] + np.multiply.outer(exog["rain"], UNITS**0.1)
    x = cases.driven(cases.weights(), shocks)
    return stmat.DiagonalAR(*cases.weights(), **options).fit(x, exog=exog), x, exog


@ignore_caveats
def test_effects_are_what_a_rise_does_to_the_forecasts():
    fit, _, exog = spatial_fit(0, prepare=stmat.Preparation(standardise=True))
    still = {name: 0 * values[:120] for name, values in exog.items()}
    base = fit.forecast(120, exog=still)
    effects = fit.effects()
    for name in exog:
        change = (fit.forecast(120, exog=still | {name: still[name] + 1}) - base).mean(axis=(1, 2))
        assert_allclose(effects.loc[name, "total"], change[[0, -1]])
    cells = np.eye(15).reshape(15, 5, 3)
    own = [(fit.forecast(120, exog=still | {"price": still["price"] + cell}) - base) * cell for cell in cells]
    assert_allclose(effects.loc["price", "direct"], np.sum(own, axis=(0, 2, 3))[[0, -1]] / 15)
    assert_allclose(effects["direct"] + effects["indirect"], effects["total"])


@ignore_caveats
def test_the_errors_of_effects_are_those_of_the_delta_method():
    fit = spatial_fit(0, shared="rows", method="qml")[0]
    estimates = fit.summary().table["estimate"]

    def effects(values):
        parts = np.split(values, [3, 6, 21])
        terms = [
            np.kron(parts[k][:, None] * cases.weights()[2 * k + 1], cases.weights()[2 * k]) for k in (0, 1)
        ]
        rows = []
        for added in (parts[2].reshape(5, 3).T.ravel(), np.full(15, parts[3][0])):
            for count in (1, 2):
                moved = np.linalg.inv(np.eye(15) - sum(terms[:count])) * added / 15
                rows.append([np.trace(moved), moved.sum() - np.trace(moved), moved.sum()])
        return np.ravel(rows)

    steps = 1e-6 * np.eye(22)
    slopes = (
        np.array([effects(estimates.to_numpy() + s) - effects(estimates.to_numpy() - s) for s in steps])
        / 2e-6
    )
    errors = np.sqrt(np.diagonal(slopes.T @ fit.cov_params().to_numpy() @ slopes))
    assert_allclose(fit.effects().iloc[:, :3].to_numpy().ravel(), effects(estimates.to_numpy()))
    assert_allclose(fit.effects().iloc[:, 3:].to_numpy().ravel(), errors, rtol=1e-5)


def test_a_fit_with_no_standard_errors_has_effects_and_an_explosive_one_has_no_long_run(x):
    exog = np.random.default_rng(0).normal(size=200)
    fit = stmat.MatrixFactor((3, 2)).fit(x, exog=exog)
    assert list(fit.effects().loc["exog0", "short run"]) == pytest.approx(
        [fit.exog_coefs.mean(), 0, fit.exog_coefs.mean()]
    )
    with pytest.warns(StationarityWarning):
        found = (
            stmat.MatrixAR(bandwidth=(0, 0))
            .fit(x + 1.05 ** np.arange(200)[:, None, None], exog=exog)
            .effects()
        )
    assert list(found.index) == [("exog0", "short run")]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.impulse_response(orthogonal=True, generalised=True), "only one of the two"),
        (lambda fit: fit.impulse_response(np.ones((5, 3)), generalised=True), "generalised shock is to one"),
        (lambda fit: fit.impulse_response(3, steps=5), "is the number of steps"),
        (lambda fit: fit.impulse_response(("Riga", 0)), "one of its cells"),
        (lambda fit: fit.spillovers(by="city"), "by must be"),
        (lambda fit: fit.variance_decomposition(0), "steps must be"),
        (lambda fit: fit.effects(), "has no regressors"),
        (lambda fit: fit.model.fit(fit.imputed * [1, 0, 1]).spillovers(), r"cell \(0, 1\) do not vary"),
    ],
)
def test_bad_input_is_named(x, call, message):
    with pytest.raises(ValueError, match=message):
        call(stmat.MatrixAR().fit(cases.labelled(x)))
