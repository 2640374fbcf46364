"""Fitting an impact model to simulated orders, and to real ones."""

import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import stmat
from scipy import stats
from stmat.exceptions import DataQualityWarning, SmallSampleWarning, WeakIdentificationWarning
from stmat.execution import ImpactModel

pytestmark = pytest.mark.filterwarnings("error::stmat.exceptions.StmatWarning")

TRUTH = ImpactModel(square_root=0.5, temporary=0.2)


def simulated(seed, count=2000, days=50, truth=TRUTH, noise=0.3, durations=(0.02, 1)):
    """Orders whose noise grows with their duration, and is shared by each day's orders of one side."""
    rng = np.random.default_rng(seed)
    duration = np.exp(rng.uniform(*np.log(durations), count))
    participation = np.exp(rng.uniform(np.log(0.005), np.log(0.3), count))
    size = duration * participation
    day = rng.integers(0, days, count)
    side = np.where(rng.uniform(size=count) < rng.uniform(size=days)[day], 1, -1)
    volatility = rng.uniform(0.01, 0.04, count)
    cost = (
        truth.square_root * size**0.5
        + truth.temporary * participation**truth.exponent
        + truth.permanent * size / 2
    )
    market, own = (
        noise * duration**0.5 * np.array([side * rng.normal(size=days)[day], rng.normal(size=count)])
    )
    table = {"date": pd.Timestamp("2026-01-01") + pd.to_timedelta(day, "D"), "quantity": 1e6 * size}
    table |= {"daily_volume": 1e6, "volatility": volatility, "participation": participation}
    table |= {"arrival_bps": 1e4 * volatility * (cost + market + own), "moved": 1e4 * volatility * market}
    return pd.DataFrame(table)


def test_without_noise_every_coefficient_is_recovered():
    truth = ImpactModel(square_root=0.3, temporary=0.25, exponent=0.85, permanent=0.6)
    costs = simulated(0, truth=truth, noise=1e-7)
    costs["arrival_bps"] += 3
    fit = ImpactModel.fit(
        costs, terms=["square_root", "temporary", "permanent"], exponent="free", spread_bps=6
    )
    assert [fit.square_root, fit.temporary, fit.permanent, fit.exponent] == pytest.approx(
        [0.3, 0.25, 0.6, 0.85], rel=1e-3
    )
    assert fit.std_errors.index.tolist() == ["square_root", "temporary", "permanent", "exponent"]
    assert fit.cost_bps(0.1, volatility=0.02) == pytest.approx(truth.cost_bps(0.1, volatility=0.02), rel=1e-3)
    np.testing.assert_allclose(fit.by_size["cost_bps"], fit.by_size["fitted_bps"], rtol=1e-3)
    assert pickle.loads(pickle.dumps(fit)).summary().equals(fit.summary())


def test_the_table_is_that_of_leaving_out_each_day_in_turn():
    costs = simulated(2, count=400, days=12, noise=0.05)
    size = costs["quantity"] / 1e6
    root = np.sqrt(costs["participation"] / size).to_numpy()
    design = root[:, None] * np.column_stack([size**0.5, costs["participation"] ** 0.6])
    cost = root * costs["arrival_bps"] / 1e4 / costs["volatility"]
    kept = [costs["date"] != date for date in costs["date"].unique()]
    errors = np.sqrt(11 * np.var([np.linalg.lstsq(design[rows], cost[rows])[0] for rows in kept], axis=0))
    estimate = np.linalg.lstsq(design, cost)[0]
    margin = stats.t(11).ppf(0.975) * errors
    fit = ImpactModel.fit(costs)
    np.testing.assert_allclose(fit.summary().T, [estimate, errors, estimate - margin, estimate + margin])
    assert repr(fit).startswith(f"FittedImpactModel(square_root={estimate[0]:.4g}, temporary=")


@pytest.mark.parametrize("exponent", [0.12, 0.27, 0.53, 1.97])
def test_a_free_exponent_is_found_anywhere_within_its_bounds(exponent):
    costs = simulated(0, count=200, truth=ImpactModel(temporary=0.2, exponent=exponent), noise=1e-9)
    assert ImpactModel.fit(costs, terms="temporary", exponent="free").exponent == pytest.approx(
        exponent, 1e-3
    )


def test_the_intervals_cover():
    tables = [ImpactModel.fit(simulated(seed, count=1000)).summary() for seed in range(150)]
    covers = [(table["lower"] <= [0.5, 0.2]) & (table["upper"] >= [0.5, 0.2]) for table in tables]
    assert ((np.mean(covers, axis=0) >= 0.9) & (np.mean(covers, axis=0) <= 0.98)).all()


def test_the_weights_and_the_markets_move_sharpen_the_fit():
    costs = simulated(1)
    plain = ImpactModel.fit(costs)
    assert (
        ImpactModel.fit(costs.assign(market_bps=costs["moved"])).std_errors < 0.8 * plain.std_errors
    ).all()
    errors = []
    for seed in range(30):
        costs = simulated(seed, count=500)
        design = np.column_stack([(costs["quantity"] / 1e6) ** 0.5, costs["participation"] ** 0.6])
        unweighted = np.linalg.lstsq(design, costs["arrival_bps"] / 1e4 / costs["volatility"])[0][1]
        errors.append([ImpactModel.fit(costs).temporary - 0.2, unweighted - 0.2])
    assert np.std(errors, axis=0)[0] < 0.8 * np.std(errors, axis=0)[1]


def test_orders_of_one_duration_cannot_tell_size_from_speed():
    costs = simulated(0, durations=(1, 1))
    with pytest.warns(WeakIdentificationWarning, match="cannot tell square_root, temporary apart"):
        ImpactModel.fit(costs)
    assert ImpactModel.fit(costs, terms=["square_root"]).temporary == 0
    with pytest.warns(WeakIdentificationWarning, match="apart"):
        assert np.isinf(ImpactModel.fit(costs, exponent=0.5).std_errors).all()


def test_noise_alone_gives_no_negative_coefficient_and_a_warning():
    with pytest.warns(WeakIdentificationWarning, match="from 0") as caught:
        fit = ImpactModel.fit(simulated(3, truth=ImpactModel()).eval("arrival_bps = arrival_bps - 5"))
    assert fit.square_root == fit.temporary == 0 and caught[0].filename == __file__


def test_what_is_left_out_and_few_days_are_warned_of():
    costs = simulated(0, days=5, noise=0.01)
    for row, (name, value) in enumerate({"arrival_bps": np.nan, "quantity": 0, "date": pd.NaT}.items()):
        costs.loc[row, name] = value
    with pytest.warns(stmat.exceptions.StmatWarning) as caught:
        ImpactModel.fit(costs)
    assert [(w.category, w.filename) for w in caught] == [
        (DataQualityWarning, __file__),
        (SmallSampleWarning, __file__),
    ]
    assert "3 orders" in str(caught[0].message) and "5 days" in str(caught[1].message)


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda costs: costs.drop(columns="volatility"), {}, "no column volatility"),
        (lambda costs: costs.assign(volatility=np.where(costs.index < 26, 0.6, 0.02)), {}, "as a fraction"),
        (lambda costs: costs[:9], {}, "needs 10 orders"),
        (lambda costs: costs, {"terms": []}, "terms must name"),
        (lambda costs: costs.assign(quantity=-1), {}, "below 0"),
        (lambda costs: costs.assign(quantity="many"), {}, "must hold numbers"),
        (lambda costs: costs.assign(date="2026-01-02"), {}, "on 3 days"),
        (lambda costs: costs, {"terms": ["linear"]}, "terms"),
        (lambda costs: costs, {"terms": ["permanent"], "exponent": "free"}, "temporary"),
        (lambda costs: "costs.csv", {}, "DataFrame"),
    ],
)
def test_bad_input_is_refused(change, options, words):
    with pytest.raises(ValueError, match=words):
        ImpactModel.fit(change(simulated(0, count=50)), **options)


def test_the_plot_shows_cost_against_size():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    fit = ImpactModel.fit(simulated(0))
    line = stmat.plot.impact(fit, ax=figure.add_subplot()).lines[-1]
    np.testing.assert_allclose(line.get_xydata(), fit.by_size[["size", "fitted_bps"]])


def test_a_fit_to_earlier_real_orders_beats_the_presets_on_later_ones():
    path = Path(os.environ.get("STMAT_DATA", "")) / "metaorders" / "nepse.parquet"
    if not path.is_file():
        pytest.skip("STMAT_DATA does not hold the real metaorders")
    orders = pd.read_parquet(path)
    orders["participation"] = orders["quantity"] / orders["interval_volume"]
    orders["arrival_bps"] = np.where(orders["side"] == "buy", 1e4, -1e4) * (
        orders["average_price"] / orders["arrival"] - 1
    )
    is_early = pd.to_datetime(orders["date"]) < "2025"
    later = orders[~is_early]

    def error(model):
        size = later["quantity"] / later["daily_volume"]
        expected = model.square_root * size**0.5 + model.temporary * later["participation"] ** 0.6
        return (
            (later["arrival_bps"] / 1e4 / later["volatility"] - expected - model.permanent * size / 2) ** 2
        ).mean()

    presets = (ImpactModel.default(), ImpactModel.square_root_law(), ImpactModel.almgren_2005())
    assert error(ImpactModel.fit(orders[is_early])) < min(map(error, presets))
