"""Clients that are idle, slow, many or wrong cost a bounded amount, and the scheduler goes on."""

import asyncio
import contextlib
import socket
from urllib.parse import urlsplit

from bms.web import clients
from tests.pack.bench import Device, until
from tests.web.rig import connect, fetch, quick_pack, serving


async def answer(url, request):
    """All that comes before the connection ends."""
    reader, writer = await connect(url)
    with contextlib.closing(writer), contextlib.suppress(ConnectionError):
        writer.write(request)
        return await asyncio.wait_for(reader.read(), 60)
    return b""


async def test_idle_clients_make_room_for_a_real_one(tmp_path):
    async with serving(tmp_path) as service:
        idle = [await connect(service.page_url) for _ in range(clients.MAX_CLIENTS + 10)]
        assert (await fetch(service.page_url)).status == 200
        await until(lambda: sum(reader.at_eof() for reader, _ in idle) >= 11)
        assert sum(reader.at_eof() for reader, _ in idle) == 11
    await until(lambda: all(reader.at_eof() for reader, _ in idle))
    for _, writer in idle:
        writer.close()


async def test_a_request_that_never_ends_is_dropped(tmp_path, monkeypatch):
    monkeypatch.setattr(clients, "CLIENT_S", 0.2)
    async with serving(tmp_path) as service:
        assert await answer(service.page_url, b"GET / HTTP/1.1\r\nHost: local") == b""


async def test_clients_that_never_read_hold_up_neither_the_scheduler_nor_the_exit(tmp_path):
    big = quick_pack(Device([3.3] * 1000, period_s=0.5), cells=1000)
    with contextlib.ExitStack() as stack:
        async with asyncio.timeout(60), serving(tmp_path, big) as service:
            for _ in range(5):
                slow = stack.enter_context(socket.socket())
                slow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
                slow.connect(("127.0.0.1", urlsplit(service.page_url).port))
                slow.sendall(b"GET /metrics HTTP/1.1\r\nHost: localhost\r\n\r\n" * 100)
            before = service.progress
            assert 'cell="1000"' in (await fetch(f"{service.page_url}metrics")).body
            await until(lambda: service.progress > before + 10)


async def test_nonsense_gets_one_answer_at_most_and_no_traceback(tmp_path, caplog):
    good = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"
    async with serving(tmp_path) as service:
        url = service.page_url
        assert (await answer(url, good * 50)).count(b"HTTP/1.1 ") == 1
        assert b" 200 " in await answer(url, b"GET / HTTP/1.0\r\n\r\n")
        for request in (
            b"\x16\x03\x01\x02\x00\x01" + bytes(200),  # someone typed https://
            b"GET /" + b"a" * 100_000,
            b"GET /%ff%00 HTTP/1.1\r\nHost: localhost\r\n\r\n",
            b"GET / HTTP/1.1\r\nHost: \xff\r\n\r\n",
            b"POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 999999999\r\n\r\nx",
        ):
            assert (await answer(url, request))[9:10] in (b"", b"4"), request[:30]
        assert (await fetch(url)).status == 200
    assert not [record for record in caplog.records if not record.name.startswith("bms.pack.alarms.active")]
