"""Finds the boards on a port. It listens first, and sends nothing where anything is talking.

A driver takes part by having `overhear`, or by being a `PolledBoard`. Only `poll` is ever called.
"""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from bms.clock import MonotonicClock
from bms.errors import ConfigError
from bms.hardware import BadReply, Context, FrontEnd, NoAnswer, Sample
from drivers.line import Tap
from drivers.link import Link
from drivers.polled import PolledBoard
from drivers.ports import check_port, is_socket

LISTEN_S = 6.0  # longer than the round of a JK master or of an inverter
SETTLE_S = 0.05  # an adapter may make a stray byte as it opens
MAX_OVERHEARD_BYTES = 131_072  # all that 115200 baud can bring in that time
WAIT_S = 0.55  # for a reply to begin; the slowest boards may take 0.5 s
# Over each driver's addresses. The first answer settles the rate, and the last pass keeps to the makes found.
PASSES = (slice(2), slice(2, 4), slice(4, None))

Drivers = Mapping[str, type[FrontEnd]]
Found = tuple[dict[str, Any], Sample]  # a source's keys, and what it read


async def scan(port: str, drivers: Drivers, named: bool, tell: Callable[[str], None]) -> list[Found]:
    """What answers, or else an error. `named` says that the user chose these drivers."""
    drivers = {name: kind for name, kind in drivers.items() if hasattr(kind, "rates")}
    if not drivers:
        raise ConfigError("only the drivers of serial boards can scan. Leave --driver out to try them all.")
    try:
        check_port(port)
    except ValueError as error:
        raise ConfigError(f"--scan: {error}.") from None
    search = _Search(port, tell)
    try:
        tell(f"Listening to {port} for {LISTEN_S:g} s.")
        rates = search.rates(drivers)
        for baud in rates:
            if await search.listen(baud, LISTEN_S / len(rates), most_bytes=1):
                return await search.overhear(drivers)
        return await search.ask(drivers, named)
    finally:
        await search.tap.close()


class _Search:
    def __init__(self, port: str, tell: Callable[[str], None]) -> None:
        self.tap = Tap(Link(port, 0), "scan")  # keeps the port open from one driver to the next
        self._port, self._tell = port, tell
        self._refusals: dict[str, str] = {}

    def rates(self, drivers: Drivers) -> list[int]:
        """A socket has one, which is set on the bridge."""
        rates = sorted({baud for kind in drivers.values() for baud in getattr(kind, "rates", ())})
        return rates[:1] if is_socket(self._port) else rates

    async def listen(self, baud: int, seconds: float, most_bytes: int = MAX_OVERHEARD_BYTES) -> bytes:
        await self._tune(baud)
        heard, now = b"", self.tap.line.loop.time
        deadline = now() + seconds
        async with self.tap.turn():
            with suppress(NoAnswer):
                while len(heard) < most_bytes and now() < deadline:
                    heard += await self.tap.read(deadline - now())
        return heard

    async def overhear(self, drivers: Drivers) -> list[Found]:
        self._tell("Something is talking there, so nothing will be sent.")
        listeners = {name: kind for name, kind in drivers.items() if hasattr(kind, "overhear")}
        for baud in reversed(self.rates(listeners)):
            heard = await self.listen(baud, LISTEN_S)
            for name, kind in listeners.items():
                if samples := kind.overhear(heard):
                    listen = {"listen": True} if issubclass(kind, PolledBoard) else {}
                    return [(self._keys(name, baud, at) | listen, samples[at]) for at in sorted(samples)]
        raise BadReply(
            f"something talks on {self._port} that no driver can follow by listening: an inverter, perhaps, "
            "or a master pack. Nothing was sent. Unplug it from this line, or use another port of the board."
        )

    async def ask(self, drivers: Drivers, named: bool) -> list[Found]:
        boards = {name: kind for name, kind in drivers.items() if issubclass(kind, PolledBoard)}
        offers = []
        for name in [name for name, kind in boards.items() if kind.writes_in_form and not named]:
            del boards[name]
            offers.append(f"Only --driver {name} sends its request, a write in form that others might obey.")
            self._tell(offers[-1])
        found: list[Found] = []
        rates = self.rates(boards)
        for part in PASSES:
            for baud in rates:
                for name, kind in boards.items():
                    makes = {keys["driver"] for keys, _ in found}
                    if part.stop or not makes or name in makes:
                        found += await self._sweep(name, kind, baud, kind.addresses[part])
                if found:
                    rates = [baud]
                    break
        if found:
            return found
        cause = f"no board answered on {self._port}. Check its power and wiring, and wake it with current."
        raise NoAnswer("\n".join([cause, *self._refusals.values(), *offers]))

    async def _sweep(
        self, name: str, kind: type[PolledBoard], baud: int, addresses: Sequence[int | None]
    ) -> list[Found]:
        if not addresses or not (is_socket(self._port) or baud in kind.rates):
            return []
        tables = [self._keys(name, baud, address) for address in addresses]
        start = ", ".join(f"{key} {value}" for key, value in tables[0].items() if key != "port")
        self._tell(f"Trying {start}{' and up' * (len(tables) > 1)}.")
        return [(keys, sample) for keys in tables if (sample := await self._try(kind, keys, baud))]

    async def _try(self, kind: type[PolledBoard], keys: dict[str, Any], baud: int) -> Sample | None:
        await self._tune(baud)
        own = {key: value for key, value in keys.items() if key != "driver"}
        settings: Any = kind.Settings.model_validate(own | {"timeout_s": WAIT_S})
        board = kind(settings, Context(MonotonicClock(), 0))
        board.asker.most_tries = 1
        try:
            await board.open()
            for again in (False, True):
                try:
                    async with board.tap.turn():
                        return await board.poll()
                except BadReply as error:
                    if again:
                        self._refusals.setdefault(keys["driver"], str(error))
                except NoAnswer:
                    if keys.get("address") != kind.addresses[0]:  # a lone board may doze through a request
                        break
        finally:
            await board.close()
        return None

    async def _tune(self, baud: int) -> None:
        if self.tap.link.baud != baud:
            await self.tap.close()
            self.tap.link.baud = baud
            await self.tap.open()
            await asyncio.sleep(SETTLE_S)
            async with self.tap.turn():
                self.tap.drain()

    def _keys(self, driver: str, baud: int, address: int | None) -> dict[str, Any]:
        keys = {"driver": driver, "port": self._port, "baud": None if is_socket(self._port) else baud}
        return {key: value for key, value in (keys | {"address": address}).items() if value is not None}
