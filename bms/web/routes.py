"""Answers each request, one at a time and with a rest after it, so that no crowd can starve the scheduler."""

import asyncio
import json
import logging
import math
import time
from collections.abc import Sequence
from importlib import resources

from aiohttp import web

from bms.web import metrics
from bms.web.history import SPANS_S
from bms.web.hosts import is_ours
from bms.web.past import LONG_SPANS_S
from bms.web.view import PackView

log = logging.getLogger(__name__)

REST_RATIO = 9  # of the processor time that an answer took: making answers gets a tenth of a core at most
JSON, TEXT = "application/json", "text/plain; charset=utf-8"
FILE_TYPES = {
    "html": "text/html; charset=utf-8",
    "css": "text/css; charset=utf-8",
    "js": "text/javascript; charset=utf-8",
    "svg": "image/svg+xml",
}
HEADERS = {
    # Trusted types make the browser refuse any attempt of the page's own script to turn text into markup.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "Server": "multicell-bms",
}
NOT_FOUND = "Not found. There is /, /healthz and /metrics.\n"
UNKNOWN_HOST = "This page does not answer to that name. Use its IP address, or add the name to allowed_hosts"


def _answer(body: bytes | str, kind: str = TEXT, status: int = 200) -> web.Response:
    body = body.encode() if isinstance(body, str) else body
    response = web.Response(body=body, status=status, headers=HEADERS | {"Content-Type": kind})
    response.force_close()  # so that the limits on a connection are limits on a request
    return response


class Routes:
    """The page's files are read once, so no request touches the disk or names a path on it."""

    def __init__(self, packs: Sequence[PackView], names: frozenset[str]) -> None:
        self.watched_at = -math.inf  # when a page last asked
        self._packs = {pack.name: pack for pack in packs}
        self._names = names
        self._turn = asyncio.Lock()
        self._rested_at = 0.0
        self._files = {
            f"/{file.name}".replace("index.html", ""): (file.read_bytes(), kind)
            for file in (resources.files(__package__) / "static").iterdir()
            if (kind := FILE_TYPES.get(file.name.rpartition(".")[2]))
        }

    async def __call__(self, request: web.BaseRequest) -> web.Response:
        if not is_ours(request.headers.get("Host"), self._names):
            return _answer(f"{UNKNOWN_HOST} under [web] in the config.\n", status=403)
        if request.method not in ("GET", "HEAD"):
            refusal = _answer("This page is read-only.\n", status=405)
            refusal.headers["Allow"] = "GET, HEAD"
            return refusal
        if request.path == "/data/past":  # it waits for the disk, which must hold up no other answer
            return await self._past(request)
        async with self._turn:
            await asyncio.sleep(self._rested_at - time.monotonic())
            began = time.thread_time()
            try:
                return await self._route(request)
            except Exception:
                log.debug("The page could not answer:", exc_info=True)
                return _answer("Internal error. Set BMS_DEBUG=1 to log its cause.\n", status=500)
            finally:
                self._rested_at = time.monotonic() + REST_RATIO * (time.thread_time() - began)

    async def _route(self, request: web.BaseRequest) -> web.Response:
        path = request.path
        if path in self._files:
            return _answer(*self._files[path])
        if path == "/healthz":
            return self._health()
        if path == "/metrics":
            return await self._metrics()
        pack = self._pack(request)
        if path == "/data/view":
            self.watched_at = time.monotonic()
            return _answer(pack.to_json(self._packs.values()), JSON)
        if path == "/data/history" and (span_s := request.query.get("span_s", "")) in map(str, SPANS_S):
            return _answer(pack.history.to_json(int(span_s)), JSON)
        return _answer(NOT_FOUND, status=404)

    def _pack(self, request: web.BaseRequest) -> PackView:
        """A bookmark may outlive its pack."""
        return self._packs.get(request.query.get("pack", "")) or next(iter(self._packs.values()))

    async def _past(self, request: web.BaseRequest) -> web.Response:
        past, span_s = self._pack(request).past, request.query.get("span_s", "")
        if not past or span_s not in map(str, SPANS_S + LONG_SPANS_S):
            return _answer(NOT_FOUND, status=404)
        return _answer(await past.to_json(int(span_s)), JSON)

    def _health(self) -> web.Response:
        healthy = all(pack.healthy for pack in self._packs.values())
        report = {"ok": healthy, "packs": {name: pack.health() for name, pack in self._packs.items()}}
        return _answer(json.dumps(report) + "\n", JSON, 200 if healthy else 503)

    async def _metrics(self) -> web.Response:
        families = []
        for family in metrics.exposition(list(self._packs.values())):
            families.append(family)
            await asyncio.sleep(0)
        return _answer("".join(families), metrics.CONTENT_TYPE)
