import pytest

from captures import Detect


@pytest.fixture
def detect(capfd):
    return Detect(capfd)
