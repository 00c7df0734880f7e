"""The whole service in one loop: simulated and sped-up time, hooks, and packs that keep to themselves."""

import asyncio
import time
from itertools import pairwise

import numpy as np
import pytest

from bms.clock import SimulatedClock
from bms.errors import BmsError
from bms.estimator.scheduler import Scheduler
from bms.hardware import EndOfData
from bms.logs.log import Log
from bms.logs.writer import write_log
from bms.service.service import Service
from tests.mosquitto import Mosquitto, Subscriber, free_port
from tests.pack.bench import Device, alarms, make_config, pack_table, until

US06 = {"driver": "simulated", "duty": "us06"}


async def test_on_simulated_time_a_subscriber_gets_every_state_and_the_end(tmp_path):
    with Mosquitto(tmp_path) as broker, Subscriber(broker.port) as seen:
        table = pack_table(US06, initial_soc=0.8, timing={"t_slot": 5, "f_max": 0.1})
        config = make_config(tmp_path, table, mqtt={"url": broker.url, "interval_s": 60})
        service, truth, states = Service(config, SimulatedClock(), persist=False), [], []
        service.packs["bench"].on_sample.append(lambda sample: truth.append(sample.true_soc))
        service.packs["bench"].on_state.append(states.append)
        async with service:
            await service.wait()
        seen.wait(lambda: seen.payloads("bms/bench/status") == ["online", "offline"])
    assert len(states) == len(seen.states("bench")) == len(seen.payloads("bms/bench/cell/4/soc")) > 60
    assert [cell.soc / 100 for cell in states[-1].cells] == pytest.approx(truth[-1], abs=0.08)
    assert not (tmp_path / "state").exists()


async def test_on_simulated_time_an_absent_broker_is_an_error(tmp_path):
    config = make_config(tmp_path, pack_table(US06), mqtt={"url": f"mqtt://127.0.0.1:{free_port()}"})
    with pytest.raises(BmsError, match="cannot reach the broker"):
        await Service(config, SimulatedClock()).__aenter__()


@pytest.mark.parametrize("speed", [400, 1e6])
async def test_a_replay_counts_the_same_charge_at_any_speed(tmp_path, speed):
    seconds = np.arange(361.0)
    voltages = np.where(seconds[:, None] < 3, np.full((1, 4), 3.27), np.nan)
    write_log(Log(seconds, np.full(361, -4.4), voltages), tmp_path / "log.csv")
    source = {"driver": "replay", "path": "log.csv", "speed": speed}
    table = pack_table(source, initial_soc=0.6, initial_soc_std=0.001, timing={})
    started = time.monotonic()
    async with Service(make_config(tmp_path, table)) as service:
        await service.wait()
    state = service.packs["bench"].state
    assert time.monotonic() - started >= 360 / speed
    assert state.soc == pytest.approx(50, abs=0.1)
    assert state.scheduler.overruns == 0


async def test_s3_steps_of_the_wall_clock_change_nothing_but_the_label(tmp_path, monkeypatch):
    async def run(directory, steps):
        shift, real = [0], time.time
        monkeypatch.setattr(time, "time", lambda: real() + shift[0])
        device, states = Device(current=-2.0), []

        def note(state):
            states.append(state)
            shift[0] = steps.get(len(states), shift[0])
            device.error = EndOfData() if len(states) > 8 else None

        config = make_config(directory, pack_table(device), mqtt={"url": broker.url, "interval_s": 30})
        service = Service(config, SimulatedClock(patience_s=60))
        service.packs["bench"].on_state.append(note)
        async with service:
            await service.wait()
        return states[:9]

    with Mosquitto(tmp_path) as broker:
        steady, jumping = await run(tmp_path / "a", {}), await run(tmp_path / "b", {2: 86_400, 5: -86_400})
    assert [(each.elapsed_s, each.cells) for each in jumping] == [
        (each.elapsed_s, each.cells) for each in steady
    ]
    assert sum(a.time[:10] != b.time[:10] for a, b in pairwise(jumping)) >= 2


async def test_one_packs_failures_never_touch_another(tmp_path, monkeypatch):
    serve, broken = Scheduler.serve, [True]

    def failing(self, now):
        if broken and len(self.soc(now)[0]) == 3:
            raise FloatingPointError("a bug")
        serve(self, now)

    monkeypatch.setattr(Scheduler, "serve", failing)
    tables = [
        pack_table(Device(), name="good"),
        pack_table(Device(error=RuntimeError("a bug")), name="driver"),
        pack_table(Device([3.3] * 3), name="estimator", cells=3),
        pack_table(Device(error=EndOfData()), name="ended"),
    ]
    config = make_config(tmp_path, *tables, mqtt={"embedded_port": 0, "interval_s": 10})
    service, good = Service(config, SimulatedClock()), []
    service.packs["good"].on_state.append(good.append)
    async with service:
        await until(lambda: len(good) > 10)
        failed = service.packs["estimator"].state
        assert "a bug" in service.packs["driver"].state.alarms[0].message
        assert "estimator_fault" in alarms(failed) and failed.stale and failed.soc is None
        broken.clear()
        await until(lambda: not service.packs["estimator"].state.alarms)
        assert service.packs["estimator"].state.soc is not None
    assert {(state.stale, *state.alarms, state.scheduler.overruns) for state in good} == {(False, 0)}


async def test_what_a_hook_raises_ends_the_wait_and_leaves_no_task(tmp_path):
    device, tasks = Device(), asyncio.all_tasks()
    service = Service(make_config(tmp_path, pack_table(device)))
    service.packs["bench"].on_sample.append(lambda sample: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        async with service:
            await service.wait()
    assert device.closes == 1
    await until(lambda: asyncio.all_tasks() == tasks)


async def test_an_alarm_is_published_at_once_however_long_the_interval(tmp_path):
    device = Device(period_s=0.1)
    with Mosquitto(tmp_path) as broker, Subscriber(broker.port) as seen:
        table = pack_table(device, timing={}, alarms={"delay_s": 0})
        async with Service(make_config(tmp_path, table, mqtt={"url": broker.url, "interval_s": 3600})):
            await until(lambda: seen.states("bench"))
            device.voltages = [3.3, 3.3, 3.3, 4.2]
            await until(lambda: "cell_voltage_high" in seen.payloads("bms/bench/state")[-1])
