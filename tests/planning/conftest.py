import pytest


@pytest.fixture
def quick_search(monkeypatch):
    """A short last polish, for tests that do not ask whether the plan is the very best."""
    monkeypatch.setattr("lossopt.planning.search._MOST_TRIES", 4)
    monkeypatch.setattr("lossopt.planning.moves._MOST_RADIUS", 1)
