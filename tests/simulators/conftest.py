import pytest

from support.simulators import Bench


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path / "my study")
    bench.base.mkdir()
    yield bench
    bench.close()
