"""`analyse` against a plain loop over orders and buckets, on bars with gaps."""

import warnings

import numpy as np
import pandas as pd
import pytest
import stmat
from stmat.execution import analyse

HOUR = pd.Timedelta("1h")
DAYS = pd.bdate_range("2026-03-02", periods=8)
STARTS = [day + (10 + bucket) * HOUR for day in DAYS for bucket in range(4)]


def market(rng, unit):
    """Return volume, price and close by slot and symbol. Some bars are not known, or have no trade."""
    volume = unit * rng.uniform(1000, 3000, (len(STARTS), 3))
    price = unit * np.exp(rng.normal(0, 0.005, volume.shape).cumsum(axis=0))
    close = price * rng.uniform(0.999, 1.001, volume.shape)
    fault = rng.choice(4, volume.shape, p=[0.7, 0.1, 0.1, 0.1])
    fault[3::4] = 0
    volume[fault == 1] = 0
    volume[fault == 2] = np.nan
    price[fault > 0] = close[fault > 0] = np.nan
    return volume, price, close


def drawn_order(rng, name, price, unit):
    column = rng.integers(3)
    first = rng.integers(17, 26)
    arrival = STARTS[first] + HOUR / 4
    slots = np.sort(rng.integers(first, first + 5, 3))
    side = rng.choice(["buy", "sell"])
    fills = pd.DataFrame({"order": name, "symbol": "ABC"[column], "side": side, "slot": slots})
    fills["timestamp"] = [STARTS[slot] + HOUR / 2 + pd.Timedelta(minutes=at) for at, slot in enumerate(slots)]
    fills["quantity"] = unit * rng.uniform(10, 100, 3)
    fills["price"] = np.nanmean(price[:, column]) * rng.uniform(0.99, 1.01, 3)
    fills["fee"] = unit**2 * rng.uniform(size=3)
    parent = {"order": name, "size": fills["quantity"].sum() * rng.choice([1, 1.5]), "arrival": arrival}
    parent |= {"decision": arrival - 3 * HOUR / 2, "end": STARTS[slots[-1] + rng.integers(2)] + HOUR}
    return fills, parent


def by_hand(fills, parent, volume, price, close):
    def price_at(moment):
        ended = [last for start, last in zip(STARTS, close, strict=True) if start + HOUR <= moment]
        return [last for last in ended if not np.isnan(last)][-1]

    sign = 1 if fills["side"][0] == "buy" else -1
    quantity = fills["quantity"].sum()
    average = np.average(fills["price"], weights=fills["quantity"])
    inside = [slot for slot, start in enumerate(STARTS) if parent["arrival"] <= start < parent["end"]]
    slots = range(min([*inside, fills["slot"].min()]), max([*inside, fills["slot"].max()]) + 1)
    traded = [slot for slot in slots if volume[slot] > 0 and not np.isnan(price[slot])]
    own = {slot: fills["quantity"][fills["slot"] == slot].sum() for slot in slots}
    total = sum(volume[slot] for slot in traded) or np.nan
    counted = sum(own[slot] for slot in traded) or np.nan
    vwap = sum(volume[slot] * price[slot] for slot in traded) / total
    unevenness = sum((own[slot] / counted) ** 1.5 / (volume[slot] / total) ** 0.5 for slot in traded)
    decision, arrival, end = (price_at(parent[moment]) for moment in ("decision", "arrival", "end"))
    money = {
        "delay": sign * parent["size"] * (arrival - decision),
        "trading": sign * quantity * (average - arrival),
        "opportunity": sign * (parent["size"] - quantity) * (end - arrival),
        "fees": fills["fee"].sum(),
    }
    money["shortfall"] = sum(money.values())
    return {
        **{f"{name}_bps": 1e4 * part / (parent["size"] * decision) for name, part in money.items()},
        "days": slots[-1] // 4 - slots[0] // 4 + 1,
        "arrival_bps": 1e4 * sign * (average / arrival - 1),
        "vwap_bps": 1e4 * sign * (average / vwap - 1),
        "close_bps": 1e4 * sign * (average / close[slots[-1] // 4 * 4 + 3] - 1),
        "participation": sum(own[slot] for slot in slots if slot in traded or volume[slot] == 0) / total,
        "peak_participation": max([own[slot] / volume[slot] for slot in traded], default=np.nan),
        "excess_impact": unevenness - 1 if counted > 0 else np.nan,
    }


@pytest.mark.parametrize("unit", [100.0, 1e-5])
def test_every_figure_equals_that_of_a_loop(unit):
    rng = np.random.default_rng(0)
    arrays = market(rng, unit)
    volume, price, close = (array.reshape(len(DAYS), 4, 3) for array in arrays)
    labels = {"days": DAYS, "buckets": ["10:00", "11:00", "12:00", "13:00"], "symbols": list("ABC")}
    orders = [drawn_order(rng, f"o{number}", arrays[1], unit) for number in range(40)]
    fills = pd.concat([fills for fills, _ in orders[::-1]]).drop(columns="slot")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        panel = stmat.Panel(volume, price, close=close, **labels)
        found = analyse(fills, panel, orders=pd.DataFrame([parent for _, parent in orders]), by="order")
    assert [str(warning.message)[:16] for warning in caught] == ["Bars are missing", "In some bucket, "]
    assert {warning.filename for warning in caught} == {__file__}
    assert np.isfinite(found["expected_bps"]).tolist() == (found["participation"] > 0).tolist()
    for own, parent in orders:
        expected = by_hand(own, parent, *(array[:, "ABC".index(own["symbol"][0])] for array in arrays))
        row = found.loc[parent["order"]]
        assert row[list(expected)].to_dict() == pytest.approx(expected, nan_ok=True, abs=1e-8)
