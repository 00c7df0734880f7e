"""Each dialect against an emulator with that instrument's quirks, and at that instrument's pace."""

import asyncio
from contextlib import asynccontextmanager
from pathlib import Path
from unittest.mock import patch

import pytest

from bms.clock import MonotonicClock
from bms.config.drivers import driver_config
from bms.errors import ConfigError
from bms.files.text import read_toml
from bms.hardware import BadReply, Context, Disconnected, FrontEnd, Load, NoAnswer, Setpoint, Supply
from tests.emulators import loads, supplies
from tests.emulators.circuit import Circuit
from tests.emulators.wire import Fault, Wire

DESCRIBED = read_toml(Path(__file__).parents[3] / "examples/cycler-described.toml")["cycler"]["load"][
    "dialect"
]
CASES = [
    ("rigol-dl3000", Load, loads.RigolDl3021, "usbtmc0"),
    ("siglent-sdl1000x", Load, loads.SiglentSdl1020x, None),
    ("korad-kel103", Load, loads.KoradKel103, "tty"),
    ("ea-psb", Load, supplies.EaPsb, None),
    ("scpi", Load, loads.Bk8600, "tty"),
    ("rigol-dp800", Supply, supplies.RigolDp832, "usbtmc1"),
    ("siglent-spd3303x", Supply, supplies.SiglentSpd3303x, "usbtmc2"),
    ("korad-ka3005p", Supply, supplies.KoradKa3005p, "tty"),
    ("ea-psb", Supply, supplies.EaPsb, "tty"),
]
each_dialect = pytest.mark.parametrize(
    ("name", "role", "emulator", "node"), CASES, ids=[f"{case[0]}-{case[1].__name__}" for case in CASES]
)
LIMIT_V = {Load: 10.0, Supply: 14.4}
PATIENT = {"timeout_s": 10}


def build(name, role, port, context=None, **settings):
    table = {"driver": name, "port": port, **settings} | ({"dialect": DESCRIBED} if name == "scpi" else {})
    return driver_config(table, role, "test").build(context or Context(MonotonicClock(), 4))


@asynccontextmanager
async def connected(name, role, device, path=None, **settings):
    with Wire(device, path) as wire, patch("drivers.instruments.usbtmc.os", device.usbtmc_calls()):
        driver = build(name, role, wire.port, **PATIENT | settings)
        await driver.open()
        try:
            yield driver, wire
        finally:
            await driver.close()


@each_dialect
async def test_passes_the_current_with_its_own_limit_set_first(name, role, emulator, node, tmp_path):
    now = [0.0]
    device, sign = emulator(Circuit(now=lambda: now[0])), 1 if role is Supply else -1
    async with connected(name, role, device, node and tmp_path / node) as (driver, _):
        await driver.prepare(Setpoint(1.5, LIMIT_V[role], 2.5))
        assert device.own_limit_v == LIMIT_V[role]
        assert not device.switched
        await driver.switch_on()
        now[0] += driver.meter_lag_s
        output = await driver.measure()
        assert (output.on, output.current_a) == (True, pytest.approx(sign * 1.5))
        assert output.voltage_v == pytest.approx(device.terminal_v, abs=0.05)
        if await driver.adjust(Setpoint(2.5, LIMIT_V[role], 2.5)):
            now[0] += driver.meter_lag_s
            assert (await driver.measure()).current_a == pytest.approx(sign * 2.5)
        else:
            assert name == "korad-kel103"
        assert not await driver.adjust(Setpoint(2.5, LIMIT_V[role] - 1, 2.5))
        await driver.switch_off()
        assert not device.on
    assert device.complaints == []


@each_dialect
async def test_a_limit_that_is_not_taken_and_an_off_that_is_not_obeyed_are_errors(
    name, role, emulator, node, tmp_path
):
    device = emulator(Circuit(), paced=False)
    async with connected(name, role, device, node and tmp_path / node, pause_s=0) as (driver, _):
        device.ignores = lambda command: f"{LIMIT_V[role]:.2f}" in command
        with pytest.raises(BadReply, match="did not take a setting"):
            await driver.prepare(Setpoint(1.5, LIMIT_V[role], 1.5))
        device.ignores = lambda command: False
        await driver.prepare(Setpoint(1.5, LIMIT_V[role], 1.5))
        await driver.switch_on()
        device.ignores = lambda command: command.endswith(("OFF", "OUT0"))
        with pytest.raises(BadReply, match="still on"):
            await driver.switch_off()


@pytest.mark.parametrize(("name", "role", "emulator", "node"), [CASES[0], CASES[1], CASES[2], CASES[3]])
async def test_c1_a_load_whose_host_has_died_stops_at_its_cut_off(name, role, emulator, node):
    now = [0.0]
    circuit = Circuit(cells=1, soc=0.1, now=lambda: now[0])
    device = emulator(circuit, paced=False)
    async with connected(name, role, device, pause_s=0) as (driver, _):
        await driver.prepare(Setpoint(2.0, 2.6, 2.0))
        await driver.switch_on()
        now[0] += driver.meter_lag_s
        assert (await driver.measure()).current_a == -2.0
    now[0] = 1800.0
    circuit.advance()
    assert abs(device.amperes) < 0.02
    assert circuit.extremes_v[0] > 2.5
    assert device.on == (name == "siglent-sdl1000x")  # as the docs say


@pytest.mark.parametrize("reply_end", ["\n", ""])
async def test_a_ka3005ps_needs_a_line_end(reply_end):
    device = supplies.KoradKa3005ps(Circuit())
    device.reply_end = reply_end
    async with connected("korad-ka3005p", Supply, device, timeout_s=0.1) as (driver, _):
        with pytest.raises(NoAnswer, match="line_end"):
            await driver.is_on()
    async with connected("korad-ka3005p", Supply, device, line_end="\n") as (driver, _):
        await driver.prepare(Setpoint(1.5, 14.4, 1.5))
        await driver.switch_on()
        assert (await driver.measure()).current_a == 1.5
    assert device.complaints == []


async def test_a_read_back_is_judged_by_the_instruments_resolution():
    large = supplies.EaPsb(Circuit(), paced=False)
    large.decimals = 1
    async with connected("ea-psb", Supply, large, pause_s=0) as (driver, _):
        await driver.prepare(Setpoint(0.44, 14.56, 0.44))  # read back as 0.4 A and 14.6 V
        large.ignores = lambda command: command == "CURR 0.550"
        with pytest.raises(BadReply, match=r"not 0\.55"):
            await driver.adjust(Setpoint(0.55, 14.56, 0.44))
    fine = loads.SiglentSdl1020x(Circuit(), paced=False)
    async with connected("siglent-sdl1000x", Load, fine) as (driver, _):
        await driver.prepare(Setpoint(0.012, 10.0, 0.012))
        fine.ignores = lambda command: command == ":CURR 0.004"
        with pytest.raises(BadReply, match=r"not 0\.004"):
            await driver.adjust(Setpoint(0.004, 10.0, 0.012))


async def test_a_setting_changed_at_the_front_panel_is_noticed():
    device = loads.SiglentSdl1020x(Circuit())
    async with connected("siglent-sdl1000x", Load, device) as (driver, _):
        await driver.prepare(Setpoint(9.0, 10.0, 9.0))
        assert device.values["CURR"] == 9.0  # not clamped to the 5 A range
        assert not await driver.adjust(Setpoint(1.0, 10.0, 1.0))  # which the finer range suits
        device.values["VOLT:LATC"] = "ON"
        with pytest.raises(BadReply, match="LATC"):
            await driver.prepare(Setpoint(9.0, 10.0, 9.0))


async def test_a_kel103_that_reads_back_only_its_slot_must_also_be_in_battery_mode():
    device = loads.KoradKel103(Circuit(), paced=False)
    device.read_back, device.ignores = "BATT?", lambda command: command == ":RCL:BATT 1"
    async with connected("korad-kel103", Load, device, pause_s=0, timeout_s=1) as (driver, _):
        with pytest.raises(BadReply, match=r"FUNC\? gives 'CV'"):
            await driver.prepare(Setpoint(1.0, 10.0, 1.0))
        device.ignores = lambda command: "11.000V" in command
        await driver.prepare(Setpoint(1.0, 10.0, 1.0))
        assert device.own_limit_v == 10.0
        with pytest.raises(BadReply, match="not 11"):
            await driver.prepare(Setpoint(1.0, 11.0, 1.0))
    assert device.heard.count(":RCL:BATT?") == 1


async def test_a_stall_is_borne_and_its_late_reply_is_not_taken_for_off():
    device = loads.SiglentSdl1020x(Circuit(), paced=False)
    async with connected("siglent-sdl1000x", Load, device) as (driver, _):
        await driver.prepare(Setpoint(1.0, 10.0, 1.0))
        device.stall_s = 0.6
        assert not await driver.is_on()
        device.stall_s = 0.6
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(driver.is_on(), 0.2)  # its "0" is now on the way
        device.on, device.ignores = True, lambda command: command == ":INP OFF"
        with pytest.raises(BadReply):
            await driver.switch_off()


async def test_an_alarm_is_read_before_the_error_queue_clears_it():
    device = supplies.EaPsb(Circuit())
    async with connected("ea-psb", Load, device) as (driver, _):
        await driver.prepare(Setpoint(1.0, 10.0, 1.0))
        device.alarms = 8
        with pytest.raises(BadReply, match="alarm"):
            await driver.measure()


@pytest.mark.parametrize(("name", "role", "emulator", "node"), [CASES[5], CASES[6]])
async def test_another_channel(name, role, emulator, node):
    device = emulator(Circuit())
    device.channel = 2
    async with connected(name, role, device, channel=2) as (driver, _):
        assert not await driver.is_on()
        await driver.prepare(Setpoint(1.0, 14.4, 1.0))
        await driver.switch_on()
        assert (await driver.measure()).current_a == 1.0
    assert device.complaints == []
    with pytest.raises(ConfigError, match="channel must be at most"):
        build(name, role, "tty", channel=4)


async def test_a_source_and_a_load_share_the_only_connection_and_off_goes_first():
    device, context = loads.SiglentSdl1020x(Circuit(cells=1), paced=False), Context(MonotonicClock(), 1)
    with Wire(device) as wire:
        meter, load = (build("siglent-sdl1000x", r, wire.port, context, **PATIENT) for r in (FrontEnd, Load))
        await meter.open()
        await load.open()
        await load.prepare(Setpoint(1.0, 2.5, 1.0))
        await load.switch_on()
        sample, _ = await asyncio.gather(meter.read(), load.measure())
        assert (sample.current, sample.cell_voltages) == (-1.0, (pytest.approx(3.3, abs=0.05),))

        device.ignores = lambda command: "MEAS" in command
        device.heard.clear()
        reading = asyncio.create_task(meter.read())
        while not device.heard:
            await asyncio.sleep(0.01)
        await asyncio.wait_for(load.switch_off(), 5)  # half of what the source would wait
        with pytest.raises(NoAnswer):
            await reading
        await meter.close()
        assert not await load.is_on()
        await load.close()


async def test_it_reconnects_to_switch_off():
    device = loads.RigolDl3021(Circuit())
    async with connected("rigol-dl3000", Load, device) as (driver, wire):
        await driver.prepare(Setpoint(1.0, 10.0, 1.0))
        await driver.switch_on()
        wire.fault = Fault.SPLIT
        assert await driver.is_on()
        wire.unplug()
        with pytest.raises(Disconnected):
            await driver.switch_off()
        wire.plug()
        await driver.switch_off()
        assert not device.on


async def test_usbtmc_is_opened_exclusively_and_says_what_to_check(tmp_path):
    path = tmp_path / "usbtmc0"
    with pytest.raises(Disconnected, match="TMC mode"):
        await build("rigol-dl3000", Load, str(path)).open()
    async with connected("rigol-dl3000", Load, loads.RigolDl3021(Circuit()), path):
        with pytest.raises(Disconnected, match="Stop the program"):
            await build("rigol-dl3000", Load, str(path)).open()
