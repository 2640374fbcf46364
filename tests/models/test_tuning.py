"""What is chosen or judged out of sample: the ridge, AutoAR and cross_validate."""

import numpy as np
import pandas as pd
import pytest
import stmat
from numpy.testing import assert_allclose, assert_array_equal
from stmat._base.diebold_mariano import diebold_mariano
from stmat.exceptions import PoorFitWarning
from stmat.models.auto import stacking
from stmat.models.auto.families import Family
from stmat.models.data.sample import Sample
from stmat.models.recursions.simple_recursions import AverageLags, CellLags, VectorLags

from tests.models import cases


def error(model, x, train):
    return np.mean((x - model.fit(x[:train]).predict(x))[train:] ** 2)


def test_a_tuned_ridge_rescues_a_short_series_and_spares_a_long_one():
    x = cases.persistent(0, 600, (10, 8), 0.3, 0.8)
    tuned = stmat.MatrixAR(ridge="auto")
    assert error(tuned, x, 30) < 0.85 * error(stmat.MatrixAR(), x, 30)
    assert tuned.fit(cases.series(2000, contemporaneous=0)).ridge <= 0.01


def test_a_tuned_ridge_is_the_fit_with_that_ridge(x):
    fit = stmat.BandedAR((2, 1), ridge="auto").fit(x)
    assert_array_equal(fit.b0, stmat.BandedAR((2, 1), ridge=fit.ridge).fit(x).b0)
    assert fit.model.ridge == "auto" and "chosen out of sample" in str(fit.summary())


def test_the_simple_families_match_their_regressions(x):
    now, *lags = sources = [x[2:], x[1:-1], x[:-2]]
    own = np.linalg.lstsq(np.stack([lag[:, 3, 1] for lag in lags], axis=1), now[:, 3, 1])[0]
    assert_allclose(CellLags.estimator(sources)(2, 0.0).coefs[:, 3, 1], own, rtol=1e-6)
    means = [np.broadcast_to(lags[0].mean(axis, keepdims=True), now.shape) for axis in ((), 2, 1, (1, 2))]
    shared = np.linalg.lstsq(np.stack(means).reshape(4, -1).T, now.ravel())[0]
    assert_allclose(
        AverageLags.estimator(sources)(1).carried(lags[0]), np.tensordot(shared, means, 1), atol=1e-6
    )
    for count in (198, 10):
        cells = lags[0][:count].reshape(count, 15)
        target = now[:count].reshape(count, 15)
        ridge = np.linalg.solve(cells.T @ cells + 0.3 * np.sum(cells**2) / 15 * np.eye(15), cells.T @ target)
        found = VectorLags.estimator([lags[0][:count]])(now[:count])(0.3)
        assert_allclose(found.carried(x), (x.reshape(200, 15) @ ridge).reshape(x.shape))


def test_far_lags_of_the_overall_mean_are_shrunk_in_a_short_series():
    x = np.random.default_rng(0).normal(size=(46, 5, 3))
    coefs = AverageLags.estimator([x[6 - lag : 46 - lag] for lag in range(7)])(6).coefs
    assert np.abs(coefs.sum(axis=1)[3:]).max() < 0.06


@pytest.mark.parametrize("truth", ["kronecker", "own lags", "noise"])
def test_auto_is_near_the_true_model(truth):
    x, best = {
        "kronecker": (cases.series(900, contemporaneous=0), stmat.MatrixAR(bandwidth=(2, 1))),
        "own lags": (
            cases.persistent(0, 900, (5, 3), (0.1, 0.6), 0.5),
            stmat.MatrixAR(bandwidth=(0, 0), lags=2),
        ),
        "noise": (cases.persistent(0, 900, (5, 3), 0, 0.5), stmat.MatrixAR(ridge=1e6)),
    }[truth]
    assert error(stmat.AutoAR(), x, 300) < 1.01 * error(best, x, 300)


def test_autos_table_has_weights_that_sum_to_one(x, capsys):
    fit = stmat.AutoAR(progress=True).fit(x)
    assert "AutoAR" in capsys.readouterr().err
    assert_allclose(fit.table["weight"].sum(), 1)
    assert (fit.table["weight"] >= 0).all() and fit.table["relative_mse"].iloc[0] < 1
    assert_allclose(stmat.AutoAR().fit(1e40 * x).forecast(2), 1e40 * fit.forecast(2), rtol=1e-6)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("later", [1, 1.6], ids=["steady", "more volatile"])
def test_autos_intervals_cover_heavy_tails_and_follow_volatility(later):
    shocks = np.random.default_rng(0).standard_t(3, (500, 5, 3))
    shocks[300:] *= later
    x = cases.driven(cases.coefficients(contemporaneous=0), shocks)
    fit = stmat.AutoAR().fit(x[:300])
    limits = np.array([fit.forecast_interval(level=0.8, history=x[:t]) for t in range(320, 500)])[:, :, 0]
    assert 0.73 < np.mean((limits[:, 0] < x[320:]) & (x[320:] < limits[:, 1])) < 0.83


@pytest.mark.parametrize(
    "change",
    [lambda x: x[:14], lambda x: x[:, :1], lambda x: x[:, :1, :1], lambda x: x * [0, 1, 1], np.ones_like],
    ids=["short", "one row", "one cell", "constant column", "constant"],
)
def test_auto_takes_degenerate_series(x, change):
    lower, upper = stmat.AutoAR().fit(change(x[:60])).forecast_interval(2)
    assert np.isfinite(upper - lower).all() and (lower <= upper).all()


def test_auto_uses_regressors_and_skips_gaps(x):
    rng = np.random.default_rng(0)
    exog = rng.normal(size=(200, 1))
    driven = cases.driven(
        cases.coefficients(contemporaneous=0), rng.normal(size=x.shape) + 2 * exog[:, :, None]
    )
    fit = stmat.AutoAR(missing="impute").fit(np.where(rng.random(x.shape) < 0.05, np.nan, driven), exog=exog)
    assert_allclose(fit.exog_coefs.mean(), 2, atol=0.15)
    assert np.isfinite(fit.forecast_interval(2, exog=exog[:2])).all()


def test_auto_is_as_good_as_the_single_models_on_real_data(data_dir):
    table = pd.read_parquet(data_dir / "matrices" / "beijing_air.parquet")
    x = table.pivot(index="date", columns=["station", "pollutant"], values="value")
    models = {"auto": stmat.AutoAR(missing="impute"), "mar": stmat.MatrixAR(missing="impute")}
    prepare = stmat.Preparation(transform="log", season="month")
    found = stmat.cross_validate(x, models, train=1096, refit=False, prepare=prepare).summary()
    assert found.index[0] == ("auto", 1) and found["relative_mse"].iloc[0] < 0.67


def test_cross_validation_is_the_plain_loop(x):
    model = stmat.BandedAR((1, 1), lags=2)
    result = stmat.cross_validate(cases.labelled(x), {"banded": model}, steps=2, train=170, refit=12)
    padded = np.concatenate([x, np.full((1, 5, 3), np.nan)])
    trains = {t: 170 + (t - 170) // 12 * 12 for t in range(170, 200)}
    errors = np.array(
        [padded[t : t + 2] - model.fit(x[:n]).forecast(2, history=x[:t]) for t, n in trains.items()]
    )
    plain = np.array([padded[t : t + 2] - x[:n].mean(axis=0) for t, n in trains.items()])
    assert_allclose(result.errors["banded"], errors)
    assert_allclose(result.errors["mean"], plain)
    assert set(result.errors) == {"banded", "mean", "per-cell AR", "ridge VAR"}
    losses = [np.square(part[:-1, 1]).mean(axis=(1, 2)) for part in (errors, plain)]
    assert_allclose(result.summary().loc[("banded", 2), "relative_mse"], losses[0].sum() / losses[1].sum())
    test = result.compare("mean").loc["banded", 2]
    assert_allclose([test["statistic"], test["p_value"]], diebold_mariano(losses[0] - losses[1]))
    origin = cases.labelled(x).index[171]
    assert_allclose(result.to_frame().loc[(origin, 2, "Bern", "co"), "banded"], errors[1, 1, 1, 2])


def test_cross_validation_never_looks_ahead(x):
    prepare = stmat.Preparation(season=4, standardise=True, order="both")
    before, after = (
        stmat.cross_validate(values, stmat.AutoAR(), train=100, refit=20, prepare=prepare).errors
        for values in (x[:140], np.concatenate([x[:125], 5 * x[125:140]]))
    )
    for name in before:
        assert_array_equal(before[name][:25], after[name][:25])
        assert not np.allclose(before[name][25], after[name][25])


@pytest.mark.filterwarnings("ignore::stmat.exceptions.StationarityWarning")
def test_cross_validation_warns_once_for_each_model():
    with pytest.warns(PoorFitWarning, match="in 4 of 4 fits of 'paper'") as seen:
        stmat.cross_validate(
            cases.persistent(0, 300, (8, 7), 0, 0.8), {"paper": stmat.BandedAR()}, baselines=False
        )
    assert [warning.category for warning in seen].count(PoorFitWarning) == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: stmat.cross_validate(x, {"fit": stmat.MatrixAR().fit(x)}), "not yet fitted"),
        (lambda x: stmat.cross_validate(x, {"mean": stmat.MatrixAR()}), "belongs to a baseline"),
        (lambda x: stmat.cross_validate(x, {}, train=200), "lower train or steps"),
        (
            lambda x: stmat.cross_validate(x, {"wide": stmat.BandedAR((9, 9))}),
            "'wide' failed on the first 150",
        ),
        (lambda x: stmat.AutoAR().fit(x[:8]), "needs at least 12"),
        (lambda x: stmat.MatrixAR(ridge="auto").fit(x[:8]), "needs at least 12"),
        (lambda _: stmat.MatrixAR(ridge="best"), 'or "auto"'),
    ],
)
def test_bad_input_is_named(x, call, message):
    with pytest.raises(ValueError, match=message):
        call(x)


def test_auto_keeps_an_explosive_member_unless_the_combination_is_explosive():
    x = cases.persistent(0, 400, (3, 2), 0.8, 0)
    data = stacking.TrainingSet.of(Sample.of(x, demean=True), 1)

    def family(coefficient):
        return Family(str(coefficient), lambda _: CellLags(np.full((1, 3, 2), coefficient)), [{}])

    stack = stacking.stacked(data, [family(0.5), family(1.1)], demean=True, done=list)
    assert stack.members[1].weight > 0.3 and 0.7 < stack.recursion.spectral_radius < 0.9
    growing = stacking.TrainingSet.of(
        Sample.of(x[:60] + 1.1 ** np.arange(60)[:, None, None], demean=False), 1
    )
    stack = stacking.stacked(growing, [family(0.9), family(1.1)], demean=False, done=list)
    assert [member.weight for member in stack.members] == [1, 0]
