import pytest

from tests.telemetry import RATES


@pytest.fixture(params=RATES.values(), ids=RATES)
def cadence(request):
    """The seconds between frames."""
    return request.param
