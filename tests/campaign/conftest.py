import pytest

from support.rod import Rod


@pytest.fixture
def rod(tmp_path):
    """A campaign of ten runs."""
    return Rod(tmp_path).run(10)
