import pytest

from tests.support.nets import LOSSLESS, feeder


@pytest.fixture
def chain():
    """A breaker, then two disconnectors that take 1 h. Each line fails once in ten years, for 5 h.

    grid -CB- 1 MW, 10 customers -DS- 2 MW, 20 customers -DS- 4 MW, 30 customers
    """
    net = feeder([1.0, 2.0, 4.0], **LOSSLESS)
    net.load["customers"] = [10, 20, 30]
    net.switch["type"], net.switch["switching_h"] = ["CB", "DS", "DS"], 1.0
    net.line["failure_rate_per_km_year"], net.line["repair_h"] = 0.1, 5.0
    return net
