import pytest

from tests.histories.world import World
from tests.study.mishaps import quick  # noqa: F401


@pytest.fixture
def world(request):
    made = World(getattr(request, "param", 1))
    yield made
    made.close()
