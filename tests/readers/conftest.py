import pytest

from tests.readers.samples import write_native


@pytest.fixture
def native(tmp_path):
    return write_native(tmp_path / "native")
