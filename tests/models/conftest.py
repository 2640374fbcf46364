import pytest

from tests.models import cases


@pytest.fixture(scope="session")
def x():
    values = cases.series() + 3.0
    values.flags.writeable = False
    return values


@pytest.fixture(scope="session", params=cases.MODELS)
def model(request):
    return cases.MODELS[request.param]


@pytest.fixture(scope="session")
def fit(model, x):
    return model.fit(x)
