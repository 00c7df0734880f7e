import pytest

from tests.cli.commands import Commands


@pytest.fixture
def commands(tmp_path, monkeypatch, bms_here):
    return Commands(tmp_path, monkeypatch, bms_here)
