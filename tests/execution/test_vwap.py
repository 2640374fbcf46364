import numpy as np
import pytest
from stmat.execution import VwapSchedule


class Scripted:
    """A day whose mean forecast before bucket i is ``means[i]``."""

    def __init__(self, means):
        self.means = [np.array(rows, dtype=float).reshape(len(rows), -1) for rows in means]
        self.n_observed = 0

    def forecast(self, *, target="median"):
        assert target == "mean"
        return self.means[self.n_observed] if self.n_observed < len(self.means) else self.means[0][:0]

    def observe(self, volumes, prices=None):
        self.n_observed += 1


def fixed(curve):
    return Scripted([curve[i:] for i in range(len(curve))])


def trade(day, volumes, **options):
    order, fills = VwapSchedule(day, **options), []
    for volume in volumes:
        before = order.filled
        order.next_slice()
        day.observe(volume)
        order.observe(volume)
        fills.append(order.filled - before)
    return np.array(fills).squeeze(), order


def test_a_case_worked_on_paper():
    # The aims are 100/400, then (300 + 100)/(300 + 300), then everything.
    fills, order = trade(fixed([100, 100, 200]), [300, 50, 10], size=1200)
    assert fills == pytest.approx([300, 500, 400])
    assert order.left == pytest.approx([0])


def test_it_never_trades_backwards():
    fills, _ = trade(Scripted([[50, 25, 25], [10, 980], [980]]), [10, 10, 10])
    assert fills == pytest.approx([0.5, 0, 0.5])


def test_a_perfect_forecast_trades_the_markets_own_shares():
    volume = np.random.default_rng(1).lognormal(5, 1, (20, 4))
    assert trade(fixed(volume), volume)[0] == pytest.approx(volume / volume.sum(axis=0))


def test_only_volume_between_the_start_and_the_end_counts():
    fills, _ = trade(fixed([900, 100, 100, 200, 900]), [7, 300, 50, 10, 7], start=1, end=4, size=1200)
    assert fills == pytest.approx([0, 300, 500, 400, 0])


def test_an_order_placed_midday_starts_now():
    day = fixed([900, 100, 300])
    day.observe([900])
    assert trade(day, [100, 300])[0] == pytest.approx([0.25, 0.75])


def test_an_unknown_volume_counts_as_its_forecast():
    assert trade(fixed([100, 100, 200]), [np.nan, 50, 10])[0] == pytest.approx([0.25, 0.25, 0.5])


def test_forecasts_of_nothing_spread_the_order_evenly():
    assert trade(fixed([0, 0, 0, 0]), [0, 0, 0, 0])[0] == pytest.approx([0.25] * 4)


def test_the_cap_holds_back_catches_up_and_leaves_the_rest():
    # 8 is asked but 2 allowed; then the aim is 24 x 120/220, limited to a tenth of the forecast.
    fills, order = trade(fixed([100, 100, 100]), [20, 500, 500], size=24, cap=0.1)
    assert fills == pytest.approx([2, 10, 10])
    assert order.left == pytest.approx([2])


def test_a_short_fill_is_caught_up():
    day = fixed([100, 100, 200])
    order = VwapSchedule(day, size=400)
    assert order.next_slice() == [100]
    day.observe([100])
    order.observe([100], filled=[30])
    assert order.next_slice() == [170]


@pytest.mark.parametrize("seed", range(10))
def test_any_forecasts_give_a_valid_schedule(seed):
    rng = np.random.default_rng(seed)

    def draw(rows):
        return rng.lognormal(3, 2, (rows, 6)) * (rng.random((rows, 6)) > 0.3) * 10.0 ** (20 * seed - 100)

    means, volume = [draw(9 - i) for i in range(9)], draw(9)
    fills, _ = trade(Scripted(means), volume)
    assert (fills >= 0).all() and fills.sum(axis=0) == pytest.approx(1)
    size = 0.05 * volume.sum(axis=0)
    capped, order = trade(Scripted(means), volume, size=size, cap=0.2)
    assert (capped <= 0.2 * volume + 1e-12 * size).all()
    assert (order.filled + order.left) / size == pytest.approx(1)


def test_refused_input_changes_nothing():
    order = VwapSchedule(fixed([100, 300]))
    order.next_slice()
    for volumes, filled in (([-1], None), ([1, 2], None), ([np.inf], None), ([1], [np.nan])):
        with pytest.raises(ValueError, match=r"volumes|filled"):
            order.observe(volumes, filled=filled)
    assert order.next_slice() == [0.25] and order.filled == [0]


def test_falling_out_of_step_with_the_day_is_an_error():
    day = fixed([1, 1, 1])
    order = VwapSchedule(day)
    with pytest.raises(ValueError, match="call next_slice"):
        order.observe([1])
    day.observe([1])
    with pytest.raises(ValueError, match="day is at bucket 1 but the schedule at bucket 0"):
        order.next_slice()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cap": 0.1}, "pass size"),
        ({"cap": 10, "size": 5}, "0.1 for 10%"),
        ({"size": -1}, "above 0"),
        ({"start": 3}, "from 0 to 2"),
        ({"start": 1, "end": 1}, "at least 2"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        VwapSchedule(fixed([1, 1, 1]), **options)
