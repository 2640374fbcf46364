import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("STMAT_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("STMAT_DATA does not name a folder of real market data")
    return Path(folder)
