import sys

import pytest

from tests.emulators.spidev import Spidev


@pytest.fixture
def on_spi(monkeypatch, tmp_path):
    """Puts a chain on the stand-in for /dev/spidev0.0."""

    def attach(chain):
        spidev = Spidev(chain, tmp_path / "spidev0.0")
        monkeypatch.setitem(sys.modules, "spidev", spidev)
        return spidev

    return attach
