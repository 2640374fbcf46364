"""IV, separable QML and the Hausman test between them."""

import warnings

import numpy as np
import pytest
import stmat
from numpy.testing import assert_allclose
from stmat.exceptions import AssumptionWarning, ConvergenceWarning, WeakIdentificationWarning

from tests.models import cases
from tests.reference import stacked, weighted

SEPARABLE = {"method": "qml", "covariance": "separable"}
BOTH = pytest.mark.parametrize("options", [{"method": "iv"}, SEPARABLE], ids=["iv", "separable"])
DESIGNS = pytest.mark.parametrize(
    ("shape", "lags", "causal"),
    [((4, 3), 1, False), ((3, 4), 1, False), ((3, 2), 2, False), ((4, 3), 1, True)],
)
pytestmark = pytest.mark.filterwarnings("ignore::stmat.exceptions.WeakIdentificationWarning")


def case(shape, lags, causal, n=600, seed=0):
    """A centred series with correlated innovations of unequal variance, its truth, and the free entries."""
    truth = cases.with_lags(cases.coefficients(shape, (1, 1), causal=causal, radius=0.8), lags)
    x = cases.driven(truth, cases.correlated(np.random.default_rng(seed), (n + 100, *shape)))[100:]
    masks = stacked.masks(shape, (1, 1), causal)
    return x - x.mean(axis=0), truth, masks + masks[2:] * (lags - 1)


@DESIGNS
def test_iv_matches_its_literal_twin(shape, lags, causal):
    x, _, free = case(shape, lags, causal)
    start = cases.matrices(stmat.BandedAR((1, 1), causal=causal, lags=lags).fit(x))
    found = stmat.BandedAR((1, 1), causal=causal, lags=lags, method="iv", tol=1e-12).fit(x)
    expected = weighted.instrumental_variables(weighted.sources_of(x, lags), start, free)
    assert found.converged
    assert_allclose(weighted.products(cases.matrices(found)), weighted.products(expected), atol=1e-4)


@DESIGNS
def test_separable_qml_is_at_the_peak_of_the_dense_likelihood(shape, lags, causal):
    x, _, free = case(shape, lags, causal, n=150)
    rng = np.random.default_rng(0)
    found = cases.matrices(stmat.BandedAR((1, 1), causal=causal, lags=lags, tol=1e-9, **SEPARABLE).fit(x))
    sources = weighted.sources_of(x, lags)
    at = weighted.pack(found, free)
    for step in 1e-5 * rng.normal(size=(3, len(at))):
        up, here, down = (
            weighted.profile_deviance(sources, weighted.unpack(at + k * step, free)) for k in (1, 0, -1)
        )
        assert min(up, down) > here
        assert abs(up - down) < 1e-10


@BOTH
def test_fewer_periods_than_variables_take_another_route_to_the_same_fit(options):
    x = case((5, 4), 1, True, n=41)[0]
    model = stmat.BandedAR((0, 1), demean=False, tol=1e-10, **options)
    x[-1] = 0
    with warnings.catch_warnings(action="ignore"):
        short = model.fit(x)
        padded = model.fit(np.concatenate([x, 0 * x]))
    cases.assert_same_products(cases.matrices(short), cases.matrices(padded), atol=1e-3)


@DESIGNS
def test_ivs_errors_match_the_dense_sandwich(shape, lags, causal):
    x, _, free = case(shape, lags, causal)
    fit = stmat.BandedAR((1, 1), causal=causal, lags=lags, method="iv").fit(x)
    influence = weighted.iv_influence(weighted.sources_of(x, lags), cases.matrices(fit), free)
    found = [fit.kronecker_std_errors(lag) / np.sqrt(fit._problem.inflation) for lag in range(lags + 1)]
    assert_allclose(
        found, weighted.kronecker_std_errors(influence, cases.matrices(fit), free), rtol=1e-4, atol=1e-9
    )


@pytest.mark.parametrize(("shape", "causal"), [((3, 2), False), ((3, 2), True)])
def test_separable_errors_and_the_hausman_test_match_finite_differences(shape, causal):
    """The twin's second derivative has terms that only vanish as n grows, hence the tolerance."""
    x, _, free = case(shape, 1, causal, n=4000)
    fit = stmat.BandedAR((1, 1), causal=causal, tol=1e-9, **SEPARABLE).fit(x)
    sources = weighted.sources_of(x, 1)
    factors = cases.matrices(fit)
    influence = weighted.qml_influence(sources, factors, free)
    found = [fit.kronecker_std_errors(lag) for lag in (0, 1)]
    assert_allclose(found, weighted.kronecker_std_errors(influence, factors, free), rtol=0.06, atol=1e-9)

    contemporaneous = weighted.slopes(factors, free)[:, 0].reshape(len(influence), -1).T
    parts = contemporaneous @ (weighted.iv_influence(sources, factors, free) - influence)
    statistic = parts.sum(axis=1) @ np.linalg.pinv(parts @ parts.T, rcond=1e-9) @ parts.sum(axis=1)
    assert fit.hausman().df == free[0].sum() + free[1].sum() - 1
    assert_allclose(fit.hausman().statistic, statistic, rtol=0.1, atol=0.1)


@BOTH
def test_intervals_cover_under_correlated_innovations_where_yule_walkers_do_not(options):
    truth = cases.coefficients((6, 5), (1, 1), radius=0.8)
    rng = np.random.default_rng(0)
    series = cases.driven(truth, cases.correlated(rng, (20 * 1000, 6, 5))).reshape(20, 1000, 6, 5)

    def covered(model):
        fits = map(model.fit, series)
        true = stacked.products(truth)[0]
        inside = [
            np.abs(np.kron(fit.b0, fit.a0) - true) <= 1.96 * fit.kronecker_std_errors(0) for fit in fits
        ]
        return np.mean(inside, axis=0)[true != 0].mean()

    with warnings.catch_warnings(action="ignore"):
        assert 0.98 > covered(stmat.BandedAR((1, 1), **options)) > 0.92 > covered(stmat.BandedAR((1, 1)))


def test_yule_walkers_summary_names_the_mend_only_if_residuals_are_correlated(x):
    assert "method='iv'" not in str(stmat.BandedAR((2, 1)).fit(x).summary())
    fit = stmat.BandedAR((1, 1)).fit(case((5, 4), 1, False)[0])
    assert "Caution: the residuals are correlated" in str(fit.summary()) and "method='iv'" in str(
        fit.summary()
    )
    with pytest.warns(AssumptionWarning, match="method='iv'"):
        fit.conf_int()


def test_iv_warns_where_the_past_predicts_little():
    strong, weak = (cases.series(n, (5, 4), (1, 1), radius=radius) for n, radius in ((3000, 0.8), (300, 0.2)))
    with warnings.catch_warnings(action="error"):
        stmat.BandedAR((1, 1), method="iv").fit(strong).conf_int()
    with warnings.catch_warnings(action="ignore"):
        fit = stmat.BandedAR((1, 1), method="iv").fit(weak)
    with pytest.warns(WeakIdentificationWarning, match="weakly identified") as caught:
        fit.conf_int()
    assert caught[0].filename == __file__ and "weakly identified" in str(fit.summary())


def test_separable_qml_says_so_when_the_covariance_can_stand_in_for_the_present_term():
    x = np.log(stmat.simulate_market(days=500, symbols=5, buckets=13).volume)
    model = stmat.BandedAR((2, 1), causal=True, max_iter=300, **SEPARABLE)
    with pytest.warns(ConvergenceWarning, match="cannot tell the contemporaneous term from"):
        fit = model.fit(x)
    with pytest.warns(WeakIdentificationWarning, match="MatrixAR"):
        fit.conf_int()


def test_the_hausman_test_tells_a_false_assumption_from_a_true_one():
    truth = cases.coefficients((5, 4), (1, 1), radius=0.8)
    rng = np.random.default_rng(0)
    shocks = cases.correlated(rng, (3000, 5, 4))
    with warnings.catch_warnings(action="error"):
        assert stmat.BandedAR((1, 1), **SEPARABLE).fit(cases.driven(truth, shocks)).hausman().p_value > 0.01
    with warnings.catch_warnings(action="ignore"):
        assert stmat.BandedAR((1, 1), method="qml").fit(cases.driven(truth, shocks)).hausman().p_value < 1e-4
    shocks += rng.normal(size=(3000, 1, 1)) * rng.uniform(-1, 2, (5, 4))
    with pytest.warns(AssumptionWarning, match="Hausman.*method='iv'") as caught:
        fit = stmat.BandedAR((1, 1), **SEPARABLE).fit(cases.driven(truth, shocks))
    assert caught[0].filename == __file__ and "is rejected against IV" in str(fit.summary())


def test_the_hausman_test_says_when_it_cannot_be_made(x):
    for bandwidth, n, reason in (((0, 1), 200, "no contemporaneous term"), ((2, 1), 25, "need n of")):
        with warnings.catch_warnings(action="ignore"):
            test = stmat.BandedAR(bandwidth, method="qml").fit(x[:n]).hausman()
        assert np.isnan(test.p_value) and reason in str(test)
    with pytest.raises(ValueError, match="method='qml'"):
        stmat.BandedAR().fit(x).hausman()


@BOTH
@pytest.mark.parametrize(
    ("shape", "message"), [((40, 78, 2000), "too large"), ((6, 78, 2), "covariance of 78 x 78")]
)
def test_a_size_that_cannot_be_served_is_refused(options, shape, message):
    for bandwidth in ((1, 1), "auto"):
        with pytest.raises(ValueError, match=message):
            stmat.BandedAR(bandwidth, **options).fit(np.zeros(shape))


@BOTH
def test_a_ridge_and_a_repeated_column_are_refused_by_name(options, x):
    with pytest.raises(ValueError, match="ridge is not available"):
        stmat.BandedAR(ridge=0.1, **options)
    with pytest.raises(ValueError, match="covariance is singular"):
        stmat.BandedAR(**options).fit(np.dstack([x, np.ones((200, 5))]))


def test_a_search_that_runs_away_is_not_blamed_on_repeated_series():
    x = np.log(stmat.simulate_market(days=60, symbols=2, buckets=4, seed=0).volume)
    with pytest.raises(ValueError, match=r"ran away.*hardly identify"):
        stmat.BandedAR((1, 1), **SEPARABLE).fit(x)


def test_a_covariance_is_an_assumption_of_qml_alone():
    with pytest.raises(ValueError, match="assumption of method='qml'"):
        stmat.BandedAR(covariance="separable")
    with pytest.raises(ValueError, match="'white', 'separable'"):
        stmat.BandedAR(method="qml", covariance="full")
