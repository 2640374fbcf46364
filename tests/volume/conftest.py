import pytest
import stmat


@pytest.fixture(scope="session")
def market():
    return stmat.simulate_market(days=32, symbols=4, buckets=7, seed=3)
