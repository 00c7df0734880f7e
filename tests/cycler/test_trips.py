"""Every trip, in real time, judged by the emulated instruments' own outputs."""

import asyncio
import threading

import pytest

from bms.cycler import drive, journal
from bms.cycler.runner import Runner
from bms.cycler.trips import Cause
from bms.errors import ConfigError, LogError
from bms.logs.writer import LogWriter
from tests.cycler.rig import Rig, wait_for
from tests.emulators.wire import Fault

DISCHARGE = [{"current": -2.0, "seconds": 600}, {"current": 1.0, "seconds": 600}]
CHARGE = DISCHARGE[::-1]


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as rig:
        yield rig
        assert not rig.circuit.both_were_on


def setting(part, name, value):
    return lambda rig: setattr(getattr(rig, part), name, value)


FAULTS = {
    "low cell": (DISCHARGE, setting("circuit", "seen_volts", {2: 2.29}), Cause.VOLTAGE, "cell 3 is at 2.290"),
    "high cell": (CHARGE, setting("circuit", "seen_volts", {0: 3.66}), Cause.VOLTAGE, "cell 1 is at 3.660"),
    "hot": (DISCHARGE, setting("circuit", "seen_celsius", 56), Cause.TEMPERATURE, "56.0 degC"),
    "frozen charge": (CHARGE, setting("circuit", "seen_celsius", -1), Cause.TEMPERATURE, "for charging"),
    "silent board": (DISCHARGE, setting("board", "fault", Fault.SILENCE), Cause.STALE, "no fresh reading"),
    "blown fuse": (DISCHARGE, setting("load", "gain", 0), Cause.CURRENT, "-2.000 A is set"),
    "too much": (CHARGE, setting("supply", "gain", 1.2), Cause.CURRENT, "instrument measures 1.200 A"),
    "stray current": (DISCHARGE, setting("circuit", "stray_a", -3), Cause.CURRENT, "the pack's sensor"),
    "error": (DISCHARGE, setting("load", "errors", ["-300, Too hot\n"]), Cause.INSTRUMENT, "Too hot"),
    "supply lost": (DISCHARGE, lambda rig: rig.wires["rigol-dp800"].unplug(), Cause.INSTRUMENT, "supply"),
}


@pytest.mark.parametrize("name", FAULTS)
async def test_c1_a_fault_switches_off_and_latches(rig, name):
    steps, cause_it, cause, message = FAULTS[name]
    run = await rig.start(steps)
    with rig.goes_off_in_time():
        cause_it(rig)
        await asyncio.to_thread(wait_for, lambda: rig.circuit.all_off)
    rig.circuit.seen_volts, rig.circuit.seen_celsius, rig.board.fault = {}, None, Fault.NONE
    trip = await run
    assert (trip.exit_code, message in str(trip)) == (cause, True), trip
    assert ("STILL FLOWS" in str(trip)) == (name == "stray current")
    assert [on for each in rig.circuit.instruments for _, on, _ in each.switched] == [True, False]


@pytest.fixture
def plain_rig(tmp_path):
    """With every period and time-out at its default."""
    with Rig(tmp_path, supply=None) as rig:
        del rig.pack["sources"][0]["period_s"], rig.tables["cycler"]["load"]["period_s"]
        yield rig


async def test_a_lost_frame_is_borne_and_a_slow_source_does_not_excuse_silent_cells(plain_rig):
    rig, answer, asked = plain_rig, plain_rig.board.device.receive, []
    rig.pack["sources"].insert(0, rig.tables["cycler"]["load"] | {"period_s": 10})
    run = await rig.start(DISCHARGE[:1])
    rig.board.device.receive = lambda data: asked.append(data) or (answer(data) if len(asked) > 1 else b"")
    await asyncio.to_thread(wait_for, lambda: len(asked) > 4 or run.done())
    assert rig.load.on
    with rig.goes_off_in_time():
        rig.board.fault = Fault.SILENCE
        assert "no fresh reading of cell 1" in str(await run)


async def test_a_silent_load_is_off_in_time(plain_rig):
    run, wire = await plain_rig.start(DISCHARGE[:1]), plain_rig.wires["siglent-sdl1000x"]
    await asyncio.to_thread(wait_for, lambda: plain_rig.load.heard[-1] == "SYST:ERR?")  # a poll has ended
    with plain_rig.goes_off_in_time():
        wire.fault = Fault.SILENCE
        await asyncio.to_thread(wait_for, lambda: plain_rig.circuit.all_off)
    wire.fault = Fault.NONE
    assert (await run).exit_code == Cause.INSTRUMENT


async def test_waiting_for_an_instrument_does_not_delay_a_trip_on_the_cells(rig):
    rig.tables["cycler"]["load"]["timeout_s"] = 10
    run = await rig.start(DISCHARGE)
    rig.load.ignores = lambda command: "MEAS" in command
    await asyncio.to_thread(wait_for, lambda: "MEAS" in rig.load.heard[-1])
    with rig.goes_off_in_time():
        rig.circuit.seen_volts = {0: 2.0}
        assert (await run).exit_code == Cause.VOLTAGE


@pytest.mark.parametrize("name", ["low cell", "hot", "frozen charge"])
async def test_nothing_is_switched_on_while_a_reading_is_wrong(rig, name):
    steps, cause_it, cause, _ = FAULTS[name]
    cause_it(rig)
    assert (await rig.run(steps)).exit_code == cause
    assert rig.load.switched == rig.supply.switched == []


async def test_nothing_is_switched_on_without_limits_or_with_make_believe_readings(rig):
    rig.pack["sources"] = [{"driver": "simulated"}]
    with pytest.raises(ConfigError, match="does not read real cells"):
        await rig.run(DISCHARGE)
    del rig.pack["limits"]
    with pytest.raises(ConfigError, match="limits are not known"):
        await rig.run(DISCHARGE)
    assert rig.load.heard == []


async def test_a_supply_that_is_switched_on_by_hand_stops_the_load(tmp_path):
    with Rig(tmp_path) as rig:
        run = await rig.start([{"current": -0.2, "seconds": 600}])
        with rig.goes_off_in_time():
            rig.supply.values["SOUR:CURR"] = 0.0
            rig.supply.switch(True)
            assert "the supply is on" in str(await run)


async def test_a_step_that_overstays(rig):
    run = await rig.start([{"current": -2.0, "until_voltage": 2.5, "max_seconds": 0.5}])
    with rig.goes_off_in_time():
        assert (await run).exit_code == Cause.OVERSTAY


async def test_a_driver_that_hangs(rig, monkeypatch):
    monkeypatch.setattr(drive, "HUNG_S", 2.0)
    run = await rig.start(DISCHARGE)
    monkeypatch.setattr("drivers.instruments.control.Control.measure", lambda _: asyncio.Event().wait())
    assert (await run).exit_code == Cause.OVERSTAY
    assert rig.circuit.all_off


@pytest.mark.parametrize("place", ["runner", "service"])
async def test_an_exception(rig, monkeypatch, place):
    run = await rig.start(DISCHARGE)
    with rig.goes_off_in_time():
        if place == "runner":
            monkeypatch.setattr(Runner, "_has_ended", lambda *_: 1 / 0)
        else:
            rig.session.service.packs["bench"].on_sample.insert(0, lambda _: 1 / 0)
        trip = await run
    assert (trip.exit_code, "ZeroDivisionError" in str(trip)) == (Cause.INTERNAL, True)


async def test_a_full_disk(rig, monkeypatch):
    def refuse(*_, **__):
        raise LogError("no space left")

    run = await rig.start(DISCHARGE)
    monkeypatch.setattr(LogWriter, "flush", refuse)
    assert (await run).exit_code == Cause.LOG
    assert rig.circuit.all_off


@pytest.mark.parametrize("cell_fails", [True, False])
async def test_a_hung_disk_delays_nothing_and_is_a_trip_itself(rig, monkeypatch, cell_fails):
    hanging, release = threading.Event(), threading.Event()
    run = await rig.start(DISCHARGE)
    monkeypatch.setattr(LogWriter, "flush", lambda *_, **__: hanging.set() or release.wait())
    await asyncio.to_thread(wait_for, hanging.is_set)
    with rig.goes_off_in_time():
        if cell_fails:
            rig.circuit.seen_volts = {0: 2.0}
        else:
            monkeypatch.setattr(journal, "HUNG_S", 0.5)
        await asyncio.to_thread(wait_for, lambda: rig.circuit.all_off)
    release.set()
    assert (await run).exit_code == (Cause.VOLTAGE if cell_fails else Cause.LOG)


async def test_an_instrument_that_hears_but_does_not_answer(rig, capsys):
    run = await rig.start(CHARGE)
    with rig.goes_off_in_time():
        rig.wires["rigol-dp800"].fault = Fault.SILENCE
        await asyncio.to_thread(wait_for, lambda: rig.circuit.all_off)
    await asyncio.to_thread(wait_for, lambda: "NOT CONFIRMED OFF" in capsys.readouterr().err)
    assert not run.done()
    rig.wires["rigol-dp800"].fault = Fault.NONE
    assert "Every output is confirmed off" in str(await run)


async def test_it_keeps_trying_and_says_so_until_off_is_confirmed(rig, capsys):
    run, wire = await rig.start(DISCHARGE), rig.wires["siglent-sdl1000x"]
    wire.unplug()
    for _ in range(2):
        await asyncio.to_thread(wait_for, lambda: "DANGER: the load" in capsys.readouterr().err)
    assert (rig.load.on, run.done()) == (True, False)
    assert rig.session.service.packs["bench"].state.cycler.status == "not confirmed off"
    with rig.goes_off_in_time():
        wire.plug()
        assert (await run).exit_code == Cause.INSTRUMENT
    assert rig.log.read_text().splitlines()[-1].split(",")[1] == "nan"  # what flowed meanwhile
