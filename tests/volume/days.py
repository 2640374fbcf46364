import numpy as np
import stmat
from stmat.volume.forecaster import METHODS

WITH_INTERVALS = [method for method in METHODS if stmat.VolumeForecaster(method).has_intervals]


def fit(method, panel, **options):
    return stmat.VolumeForecaster(method, window=len(panel), **options).fit(panel)


def changed(panel, volume=None, price=None):
    volume, price = (
        old if new is None else new for old, new in ((panel.volume, volume), (panel.price, price))
    )
    return stmat.Panel(volume, price, days=panel.days, buckets=panel.buckets, symbols=panel.symbols)


def after(model, panel, position, buckets):
    day = model.start_day()
    for bucket in range(buckets):
        day.observe(
            panel.volume[position, bucket], None if panel.price is None else panel.price[position, bucket]
        )
    return day


def one_step(day, volume, price=None, target="median"):
    forecasts = []
    for bucket, volumes in enumerate(volume):
        forecasts.append(day.forecast(target, steps=1)[0])
        day.observe(volumes, None if price is None else price[bucket])
    return np.array(forecasts)
