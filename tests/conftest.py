import os
from pathlib import Path

import numpy as np
import pytest
from stmat.market.simulated_events import simulate_eventful_market

from tests.volume.days import rebuilt


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("STMAT_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("STMAT_DATA does not name a folder of real market data")
    return Path(folder)


@pytest.fixture(scope="session")
def eventful():
    """A simulated market with special days, ranges and a pre-market, and its earnings."""
    panel, events = simulate_eventful_market(330, seed=1)
    rng = np.random.default_rng(0)
    half_range = 1e-3 * rng.lognormal(0, 0.4, panel.shape)
    premarket = 0.05 * panel.volume[:, 0] * rng.lognormal(0, 0.3, panel.shape[::2])
    extras = {
        "high": panel.price * (1 + half_range),
        "low": panel.price * (1 - half_range),
        "premarket": premarket,
    }
    return rebuilt(panel, **extras), events
