"""A failure at every command of a run, from the first contact to the last switch-off."""

import asyncio
import itertools
import socket

import pytest

from bms.cycler.trips import Cause
from tests.cycler.rig import Rig

# On, a change, a reversal, and a rest.
STEPS = [{"current": current, "seconds": 0.3} for current in (-1.0, -2.0, 1.0, 0)]
AT_ONCE = 16


async def run(folder, instruments, failure, at=None):
    """Returns the number of commands, and the command that failed with the trip that followed."""
    rig, count, failed = Rig(folder, *instruments), itertools.count(), []

    def strike(command):
        if next(count) == at:
            failed.append(command)
            return True
        return False

    try:
        nobody = rig.enter_context(socket.socket())  # refuses, which costs less than a broker
        nobody.bind(("127.0.0.1", 0))
        rig.tables["mqtt"] = {"url": f"mqtt://127.0.0.1:{nobody.getsockname()[1]}"}
        for table in rig.tables["cycler"].values():
            table |= {"pause_s": 0} | ({"timeout_s": 0.3} if failure == "ignores" and at is not None else {})
        for device in rig.circuit.instruments:
            device.paced = False
            setattr(device, failure, strike)
        trip = await rig.run(STEPS)
    finally:
        await asyncio.to_thread(rig.close)
    story = f"{failure} {failed} (command {at}): {trip}"
    assert rig.circuit.all_off, story
    assert not rig.circuit.both_were_on, story
    for device in rig.circuit.instruments:
        for values in (values for _, on, values in device.switched if on):
            assert is_limited(values), f"{story}; on with {values}"
    assert trip is None or trip.cause in (Cause.INSTRUMENT, Cause.CURRENT), story
    return next(count), failed, trip


def is_limited(values):
    if "VOLT:LATC" in values:
        return (values["VOLT:LEV:ON"], values["VOLT:LATC"], values["FUNC"]) == (9.2, "OFF", "CURR")
    return (values["SOUR:VOLT"], values["OUTP:OVP"]) == (14.56, "ON") and values["SOUR:CURR"] == 1


@pytest.mark.parametrize("failure", ["ignores", "garbles"])
async def test_c1_whichever_command_fails_everything_ends_off(tmp_path, failure):
    instruments, slots = ("siglent-sdl1000x", "rigol-dp800"), asyncio.Semaphore(AT_ONCE)
    commands, _, trip = await run(tmp_path / "clean", instruments, failure)
    assert trip is None

    async def one(at):
        async with slots:
            return await run(tmp_path / str(at), instruments, failure, at)

    results = await asyncio.gather(*map(one, range(commands)))
    # Some failures do no harm, such as a lost choice of a channel that is chosen already.
    assert sum(trip is not None for _, _, trip in results) > commands / 2
