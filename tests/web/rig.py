"""A real service with its page on a free port, a plain client for it, and Chromium."""

import asyncio
import contextlib
import shutil
from urllib.parse import urlsplit

import aiohttp
import pytest

from bms.service.service import Service
from tests.pack.bench import Device, make_config, pack_table, until

QUICK = {"timing": {"t_slot": 0.05}, "stale_after_s": 60, "alarms": {"delay_s": 0, "clear_s": 0}}


def quick_pack(*sources, **keys):
    return pack_table(*(sources or [Device(period_s=0.05)]), **QUICK | keys)


@contextlib.asynccontextmanager
async def serving(directory, *packs, any_port=False, persist=False, banks=(), **web):
    """Yields once every pack has made a state."""
    mqtt = {"embedded_port": 0, "interval_s": 0.1, "cell_topics": False, "home_assistant": False}
    config = make_config(
        directory, *(packs or [quick_pack()]), mqtt=mqtt, web={"port": 0} | web, banks=list(banks)
    )
    service, heard = Service(config, persist=persist, any_port=any_port), set()
    for pack in service.packs.values():
        pack.on_state.append(lambda state: heard.add(state.pack))
    async with service:
        await until(lambda: len(heard) == len(service.packs))
        yield service


async def fetch(url, method="GET", **headers):
    """The response, with its body read."""
    async with aiohttp.ClientSession() as session, session.request(method, url, headers=headers) as response:
        response.body = await response.text()
        return response


async def connect(url):
    parts = urlsplit(url)
    return await asyncio.open_connection(parts.hostname, parts.port)


@contextlib.asynccontextmanager
async def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("needs Chromium")
    from playwright.async_api import async_playwright

    async with (
        async_playwright() as playwright,
        await playwright.chromium.launch(executable_path=path) as browser,
    ):
        yield browser
