import pytest


@pytest.fixture
def write(tmp_path):
    def write_trace(data):
        (tmp_path / "trace.txt").write_bytes(data.encode() if isinstance(data, str) else data)
        return tmp_path / "trace.txt"

    return write_trace
