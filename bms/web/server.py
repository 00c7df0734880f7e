"""Runs the page beside the service. Nothing that goes wrong with its port stops the service."""

import asyncio
import contextlib
import logging
import os
import socket
import time
from collections.abc import AsyncIterator, Mapping
from ipaddress import ip_address

from aiohttp import web

from bms.bank.bank import Bank
from bms.config.keys import WebSettings
from bms.connections.retry import Retry
from bms.errors import BmsError
from bms.mqtt.publisher import Publisher
from bms.pack.pack import Pack
from bms.web.clients import admit
from bms.web.hosts import own_names
from bms.web.routes import Routes
from bms.web.view import PackView

log = logging.getLogger(__name__)

FAREWELL_S = 1.5  # a page asks every second, and should learn how a cycler run ended

_QUIET = logging.Logger(__name__, logging.CRITICAL)  # aiohttp would log a traceback for each bad request


def page_url(host: str, port: int) -> str:
    address = ip_address(host)
    if address.is_unspecified:
        return f"http://{'[::1]' if address.version == 6 else '127.0.0.1'}:{port}/"
    return f"http://[{host}]:{port}/" if address.version == 6 else f"http://{host}:{port}/"


def _listen(host: str, port: int, any_port: bool) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        both = host == "::" and socket.has_dualstack_ipv6()
        return socket.create_server((host, port), family=family, dualstack_ipv6=both)
    except OSError as cause:
        if any_port and port:
            return _listen(host, 0, any_port)
        raise BmsError(
            f"cannot listen on {host}, port {port} ({os.strerror(cause.errno or 0)}). "
            "The service goes on without it; set another host or port under [web]"
        ) from None


async def _serve(
    settings: WebSettings, any_port: bool, routes: Routes, url: asyncio.Future[str | None]
) -> None:
    retry = Retry(log, "the live page")
    while True:
        try:
            listener = _listen(settings.host, settings.port, any_port)
            break
        except BmsError as error:
            if not url.done():
                url.set_result(None)
            await asyncio.sleep(retry.failed(error, time.monotonic()))
    with listener:
        address = page_url(settings.host, listener.getsockname()[1])
        if url.done():
            log.info(f"Live page: {address}")
        else:
            url.set_result(address)
        # A request's body is never read, so it is not inflated or waited for either.
        http = web.Server(
            routes,
            handler_cancellation=True,
            logger=_QUIET,
            access_log=None,
            auto_decompress=False,
            lingering_time=0,
        )
        await admit(listener, http)


@contextlib.asynccontextmanager
async def live_page(
    settings: WebSettings,
    packs: Mapping[str, Pack | Bank],
    publishers: Mapping[str, Publisher],
    any_port: bool,
) -> AsyncIterator[str | None]:
    """Yields its URL, or None while its port is busy. With `any_port` it then takes a free one."""
    resumed = any(pack.stored_cells for pack in packs.values())
    views = [PackView(pack, publishers[name], resumed) for name, pack in packs.items()]
    routes = Routes(views, own_names(settings))
    url: asyncio.Future[str | None] = asyncio.get_running_loop().create_future()
    serving = asyncio.create_task(_serve(settings, any_port, routes, url))
    serving.add_done_callback(lambda _: None if url.done() else url.set_result(None))
    try:
        yield await url
        for view in views:
            view.closed = True
        if time.monotonic() - routes.watched_at < FAREWELL_S:
            await asyncio.sleep(FAREWELL_S)
    finally:
        serving.cancel()
        await asyncio.wait([serving])
