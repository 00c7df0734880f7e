"""A source whose channels come at different rates, as on a CAN bus with an Orion and a shunt."""

import asyncio
from itertools import count

import pytest

from bms.clock import SimulatedClock
from bms.cycler.envelope import Envelope
from bms.cycler.expectation import Expectation
from bms.cycler.interlocks import Interlocks
from bms.cycler.trips import Cause
from bms.hardware import Sample
from bms.pack.sources import Sources
from tests.pack.bench import Device, Steered, make_config, pack_table

DIES_AT_S = 10.2


@pytest.mark.parametrize("dead", ["the current", "thermometer 1"])
async def test_a_fast_channel_of_a_slow_source_goes_stale_at_its_own_pace(tmp_path, monkeypatch, dead):
    clock, pack = SimulatedClock(), make_config(tmp_path, pack_table(Device(period_s=36))).packs[0]

    times = count(0.5, 0.5)

    async def read(_):
        await clock.sleep_until(next(times))
        gone = dead if clock.now() > DIES_AT_S else None
        voltages = [3.3] * 4 if clock.now() < 1 else []
        return Sample(
            clock.now(), voltages, None if gone == "the current" else 0, [20] * (gone != "thermometer 1")
        )

    monkeypatch.setattr(Steered, "own_paces", True)
    monkeypatch.setattr(Steered, "read", read)
    sources = Sources(pack, clock)
    interlocks = Interlocks(sources, Envelope(pack.limits, 4.4, None, None), Expectation(4.4, 0.5))
    reading = asyncio.create_task(sources.run(interlocks.on_sample))
    await interlocks.arm()
    await interlocks.watch()
    reading.cancel()
    assert (interlocks.tripped.exit_code, dead in str(interlocks.tripped)) == (Cause.STALE, True)
    assert DIES_AT_S + 4.5 < clock.now() < DIES_AT_S + 5
