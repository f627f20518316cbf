import pytest

from gridceed.formulation import build


@pytest.fixture
def add(monkeypatch):
    """Adds parts to the product, for one test."""
    return lambda *parts: monkeypatch.setattr(build, "PARTS", (*build.PARTS, *parts))
