"""Runs `bms probe --scan` in the test's process, with next to no waiting."""

import asyncio
import contextlib
import io

import pytest

from bms.cli.probe import probe
from drivers import asking, daly, jk, jk_pb, scan, seplos_v3, tilde
from drivers.daly.modbus import DalyModbus
from drivers.link import Link
from tests.emulators.board import Rs485


def scanned(wire, driver=None, listen_s=0.03):
    """What it prints. Each wait begins once the emulator has answered, so a busy machine loses no reply."""
    write = Link.write

    async def write_and_wait(link, data):
        before = wire.answered
        await write(link, data)
        while wire.answered == before or (isinstance(wire.device, Rs485) and wire.device.waiting):
            assert wire.is_serving
            await asyncio.sleep(0.001)

    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(io.StringIO()) as printed:
        patch.setattr(Link, "write", write_and_wait)
        patch.setattr(scan, "LISTEN_S", listen_s)
        patch.setattr(scan, "SETTLE_S", 0)
        patch.setattr(asking, "PAUSE_S", 0.002)
        patch.setattr(scan, "WAIT_S", 0.002 if "://" in wire.port else 0.02)
        patch.setattr(jk_pb, "LISTEN_TIMEOUTS", 0)
        for board in (daly.Daly, DalyModbus, jk.Jk, jk_pb.JkPb, seplos_v3.SeplosV3, tilde.TildeBoard):
            patch.setattr(board, "quiet_s", 0)
        probe(scan=wire.port, driver=driver)
    return printed.getvalue()
