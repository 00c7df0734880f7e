"""The link moves bytes on both media, and each failure says what to check."""

import asyncio
import errno
import os

import pytest
import serial

from bms.hardware import BadReply, Disconnected, NoAnswer
from drivers import link as link_module
from drivers.link import Link
from drivers.ports import check_port
from tests.emulators.wire import Device, Fault, Wire


class Echo(Device):
    def receive(self, data):
        return data


@pytest.fixture(params=["pty", "socket"])
def wire(request, tmp_path):
    with Wire(Echo(), tmp_path / "tty" if request.param == "pty" else None) as wire:
        yield wire


@pytest.fixture
async def link(wire):
    link = Link(wire.port)
    await link.open()
    yield link
    await link.close()


async def test_reads_by_terminator_by_count_and_as_it_comes(wire, link):
    wire.fault = Fault.SPLIT
    await link.write(b"one\r\n" + bytes(range(256)) + b"!")
    assert await link.read_until(b"\r\n", 10) == b"one\r\n"
    assert await link.read_exactly(256, 10) == bytes(range(256))
    assert await link.read(10) == b"!"


async def test_discard_forgets_a_late_reply(link):
    await link.write(b"ab")
    assert await link.read_exactly(1, 10) == b"a"
    link.discard()
    with pytest.raises(NoAnswer, match="nothing came from"):
        await link.read(0.05)


async def test_a_line_without_end_is_refused(wire, link):
    await link.write(b"x" * 100)
    wire.fault = Fault.FLOOD
    with pytest.raises(BadReply, match="without end"):
        await link.read_until(b"\n", 30)


async def test_unplugging_ends_a_read_at_once_and_the_port_opens_again(wire, link):
    await link.write(b"a")
    await link.read(10)
    reading = asyncio.create_task(link.read(200))
    await asyncio.to_thread(wire.unplug)
    with pytest.raises(Disconnected, match="Check the cable"):
        await reading
    with pytest.raises(Disconnected, match=r"no such port|refused"):
        await link.open()
    wire.plug()
    await link.open()
    await link.write(b"b")
    assert await link.read(10) == b"b"


async def test_a_port_in_use_is_named_as_such(tmp_path):
    with Wire(Echo(), tmp_path / "tty"):
        first, second = Link("tty", directory=tmp_path), Link(str(tmp_path / "tty"))
        await first.open()
        with pytest.raises(Disconnected, match="in use"):
            await second.open()
        await first.close()
        await second.open()
        await second.close()


async def test_a_port_that_takes_nothing_does_not_hang_a_write(monkeypatch):
    monkeypatch.setattr(link_module, "WRITE_TIMEOUT_S", 0.05)
    master, slave = os.openpty()
    link = Link(os.ttyname(slave))
    await link.open()
    with pytest.raises(Disconnected, match="takes no more data"):
        await link.write(bytes(1_000_000))
    await link.close()
    os.close(master)
    os.close(slave)


async def test_missing_permission_names_the_group(monkeypatch, tmp_path):
    def refuse(*_, **__):  # file modes do not stop root, who may be running this
        raise serial.SerialException(errno.EACCES, "could not open port")

    monkeypatch.setattr(serial, "Serial", refuse)
    with pytest.raises(Disconnected, match="dialout"):
        await Link(str(tmp_path / "tty")).open()


async def test_a_plain_file_is_not_a_port(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(Disconnected, match="Check that it is a serial port"):
        await Link(str(tmp_path / "file")).open()


@pytest.mark.parametrize("port", ["", "a\0b", "socket://host", "socket://:1", "socket://a:x", "tcp://a:1"])
def test_malformed_ports_are_refused(port):
    with pytest.raises(ValueError, match="socket://host:port"):
        check_port(port)
