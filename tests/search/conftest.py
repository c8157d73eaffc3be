import pytest

from pp_restoration.search import tuning


@pytest.fixture
def as_if_large(monkeypatch):
    """Send every area down the path of large ones: the annealer plans, and the relaxation gives the bound."""
    monkeypatch.setattr(tuning, "TUNING", tuning.TUNING._replace(small_links=-1, tiny_links=-1, milp_detail=0))


@pytest.fixture(params=["small", "large"])
def either_path(request):
    if request.param == "large":
        request.getfixturevalue("as_if_large")
