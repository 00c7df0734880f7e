"""Each bridge's example: at its own rhythm on simulated time, and through a real broker."""

import asyncio
import math
import tomllib
from itertools import count, pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from drivers.mqtt.bursts import Bursts
from drivers.mqtt.decoder import Decoder
from drivers.mqtt.settings import MqttSourceSettings
from tests.drivers.contract import DEADLINE_S, channels
from tests.emulators import bridges
from tests.emulators.rig import build_driver
from tests.mosquitto import Mosquitto, Subscriber

OHMS = 0.001
BRIDGES = {
    "mqtt": lambda: bridges.esphome,
    "mqtt-batmon": bridges.Batmon,
    "mqtt-venus": bridges.Venus,
    "mqtt-diybms": lambda: bridges.diybms,
    "mqtt-battery-emulator": lambda: bridges.battery_emulator,
    "mqtt-bsc": lambda: bridges.bsc,
}


def example(name):
    """Its cell count, and the driver's keys."""
    (table,) = tomllib.loads((Path(__file__).parents[2] / f"examples/{name}.toml").read_text())["packs"]
    return table["cells"], {key: value for key, value in table["sources"][0].items() if key != "driver"}


def pack_at(amperes, cells):
    voltages = [round(3.2 + cell / 1000 + OHMS * amperes, 3) for cell in range(cells)]
    return SimpleNamespace(voltages=voltages, current=amperes, temperatures=[20])


def play(name, currents, bridge=None, **keys):
    """The samples of a pack that carries each current for a second. Messages come 10 ms apart."""
    (cells, table), bridge = example(name), bridge or BRIDGES[name]()
    settings = MqttSourceSettings(**table | keys)
    decoder = Decoder(cells, settings.cell_voltages, settings.current, settings.temperatures)
    bursts = Bursts(decoder, settings)
    for second, amperes in enumerate(currents):
        if settings.keepalive and second % settings.period_s == 0:
            bridge.keep_alive(second)
        for number, (topic, payload) in enumerate(bridge(second, pack_at(amperes, cells))):
            bursts.add(second + number / 100, decoder.values(topic, payload.encode())[0])
    bursts.end()
    return list(bursts.samples)


def charge_ah(samples):
    """As the service counts it: a current flowed during the interval that ends at its sample."""
    timed = [sample for sample in samples if sample.current is not None]
    return sum(after.current * (after.time - before.time) for before, after in pairwise(timed)) / 3600


PULSES = [0] + ([100] * 3 + [0] * 7) * 19


@pytest.mark.parametrize(
    ("name", "bridge", "keys"),
    [
        ("mqtt-batmon", bridges.Batmon, {}),
        ("mqtt-batmon", bridges.Batmon, {"changes_only": None, "period_s": 5}),
        ("mqtt-batmon", bridges.Batmon, {"changes_only": None, "period_s": 1}),
        ("mqtt-batmon", lambda: bridges.Batmon(repeats_s=1), {}),
        ("mqtt-venus", bridges.Venus, {}),
    ],
)
def test_b5_pulses_count_the_same_whether_or_not_unchanged_values_are_left_out(name, bridge, keys):
    assert charge_ah(play(name, PULSES, bridge(), **keys)) == pytest.approx(sum(PULSES) / 3600, rel=1e-3)


def test_without_hold_a_current_is_the_mean_since_the_last():
    assert charge_ah(play("mqtt", [0] * 5 + [36] + [0] * 4 + [72], hold=False)) == pytest.approx(0.15)


def test_a_current_does_not_hold_over_an_outage_or_once_it_is_unavailable():
    def bridge(second, _):
        if payload := {0: "50", 1: "unavailable", 2: "20", 200: "10"}.get(second):
            yield "jk-bms/sensor/current/state", payload

    assert [sample.current for sample in play("mqtt", [0] * 201, bridge)] == [50, 20, 10]


@pytest.mark.parametrize("order", [list, lambda frame: list(frame)[::-1]], ids=["current last", "first"])
def test_b6_a_burst_is_one_sample_so_the_resistance_does_not_depend_on_the_order(order):
    currents = np.random.default_rng(0).integers(-100, 100, 300).tolist()
    samples = play("mqtt", currents, lambda *moment: order(bridges.esphome(*moment)))
    frames = [sample for sample in samples if sample.cell_voltages]
    assert [frame.current for frame in frames] == currents[::5]
    slopes = np.polyfit(currents[::5], [frame.cell_voltages for frame in frames], 1)[0]
    assert slopes == pytest.approx([OHMS] * 16)


@pytest.mark.parametrize("name", BRIDGES)
def test_at_its_rhythm_each_voltage_has_its_own_current_and_nothing_goes_stale_at_rest(name):
    currents = [0] * 130 + [-40] * 50 + [25] * 60 + [0] * 130
    cells, table = example(name)
    times = {key: [0] for key in (*range(cells), "current")}
    samples = play(name, currents)
    for sample in samples:
        pack = pack_at(currents[int(sample.time)], cells)
        truth = dict(enumerate(pack.voltages)) | {"current": pack.current}
        for key, value in channels(sample).items():
            times[key].append(sample.time)
            assert not sample.cell_voltages or value == pytest.approx(truth[key])
    assert all(before.time <= after.time for before, after in pairwise(samples))
    assert max(np.diff([*each, len(currents)]).max() for each in times.values()) < 1.1 * table["period_s"]
    assert charge_ah(samples) == pytest.approx(sum(currents) / 3600, abs=0.002)


def test_cells_that_a_bridge_leaves_out_as_unchanged_complete_the_frame_until_they_are_lost():
    batmon = bridges.Batmon()

    def bridge(second, pack):
        pack.voltages[0] += second / 1000
        return [
            each for each in batmon(second, pack) if second == 0 or each[0] != "battery1/cell_voltages/16"
        ]

    samples = play("mqtt-batmon", [0] * 30, bridge)
    counts = [len(channels(sample)) for sample in samples]
    assert (counts[:15], counts[16:]) == ([17] * 15, [16] * 14)


@pytest.mark.parametrize("name", BRIDGES)
async def test_the_example_reads_a_resting_pack_through_a_real_broker(name, tmp_path):
    (cells, table), bridge = example(name), BRIDGES[name]()
    pack, got = pack_at(-7.5, cells), {}
    with Mosquitto(tmp_path) as broker, Subscriber(broker.port, bridges.Venus.KEEPALIVE) as client:

        async def publish():
            for second in count(0, 5):
                while client.messages:
                    bridge.keep_alive(second, client.messages.pop().payload)
                for message in bridge(second, pack):
                    client.publish(*message)
                await asyncio.sleep(0.02)

        driver = build_driver("mqtt", cells, **table | {"url": broker.url})
        await driver.open()
        publishing = asyncio.create_task(publish())
        try:
            async with asyncio.timeout(DEADLINE_S):
                while len(got) <= cells:
                    got |= channels(await driver.read())
        finally:
            publishing.cancel()
            await driver.close()
    assert got == pytest.approx(dict(enumerate(pack.voltages)) | {"current": -7.5})


async def test_the_keepalive_goes_out_each_period_and_a_pause_ends_a_burst(tmp_path):
    with Mosquitto(tmp_path) as broker, Subscriber(broker.port, "R/#") as venus:
        keys = {"cell_voltages": "c{cell}", "keepalive": "R/id/keepalive", "period_s": 0.05, "timeout_s": 60}
        driver = build_driver("mqtt", 2, url=broker.url, **keys)
        await driver.open()
        reading = asyncio.create_task(driver.read())
        await asyncio.to_thread(venus.wait, lambda: venus.payloads("R/id/keepalive")[:3] == [""] * 3)
        await asyncio.to_thread(venus.publish, "c1", "3.3")
        assert (await reading).cell_voltages == pytest.approx([3.3, math.nan], nan_ok=True)
        await driver.close()
