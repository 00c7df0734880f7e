"""What goes to a GX device: a meter's message, and only while the SoC is live and no guess."""

import json
import math

import pytest

from bms.mqtt.topics import pack_messages
from bms.pack.soc_trust import SocTrust
from tests.pack.bench import Device, make_config, pack_table, running_pack, watch
from tests.store.test_checkpoint import DAY_S, later

KNOWN = {"initial_soc": 0.5, "initial_soc_std": 0.01}


def sent(state):
    message = dict(pack_messages(state, venus=True)).get("bms/bench/venus")
    return message and json.loads(message)


async def test_it_is_a_meter_with_no_limit_and_no_null(tmp_path):
    device = Device([3.28, 3.27, 3.28, 3.28], -2.0, [20, 21, 70])
    async with running_pack(make_config(tmp_path, pack_table(device, **KNOWN))) as pack:
        state = await watch(pack, 10)
    message = sent(state)
    assert message["Dc"] == {"Power": -26.22, "Voltage": 13.11, "Current": -2, "Temperature": 21}
    assert (
        message["Soc"]
        == state.soc
        == pytest.approx(100 * message["Capacity"] / message["InstalledCapacity"], abs=0.01)
    )
    assert message["Voltages"]["Cell2"] == message["System"]["MinCellVoltage"] == 3.27
    assert {key for key, level in message["Alarms"].items() if level} == {"HighTemperature"}
    assert not {"Info", "Io"} & message.keys() and "null" not in json.dumps(message)


@pytest.mark.parametrize("loss", [{"current": None}, {"voltages": [3.3, math.nan, 3.3, 3.3]}])
async def test_it_is_silent_while_anything_is_stale(tmp_path, loss):
    device = Device()
    async with running_pack(make_config(tmp_path, pack_table(device, **KNOWN))) as pack:
        assert sent(await watch(pack, 5))
        vars(device).update(loss)
        assert not sent(await watch(pack, 10))


async def test_a_guess_on_the_plateau_is_not_sent_even_after_a_restart_and_a_full_pack_is(tmp_path):
    for directory, volts, expected in (("a", 3.3, False), ("a", 3.3, False), ("b", 3.5, True)):
        config = make_config(tmp_path / directory, pack_table(Device([volts] * 4), initial_soc=0.8))
        async with running_pack(config, persist=True) as pack:
            state = await watch(pack, 20, every_s=5)
        assert state.soc and not state.stale
        assert bool(sent(state)) == expected != state.first_guess == state.full_charge_needed


async def test_a_soc_that_has_drifted_since_it_was_anchored_is_still_sent_after_a_restart(
    tmp_path, monkeypatch
):
    for away_s, amperes in ((0, 0.0), (0, -1.0), (DAY_S, 0.0)):  # a stop under load leaves the most doubt
        config = make_config(tmp_path, pack_table(Device(current=amperes), **KNOWN))
        later(monkeypatch, away_s)
        async with running_pack(config, persist=True) as pack:
            assert sent(await watch(pack, 5))
        monkeypatch.setattr("bms.pack.soc_trust.ANCHORED_STD", 0.0)  # as if its std had grown


async def test_the_guess_and_the_advice_of_a_full_charge_have_hysteresis(tmp_path):
    async with running_pack(make_config(tmp_path, pack_table(Device()))) as pack:
        state, trust, verdicts = await watch(pack, 5), SocTrust("bench", 0.05), []
    for state.soc_std in (12, 4.5, 3.9, 4.9, 5.1, None, 4.1, 19, 21, 6):
        trust.judge(state)
        verdicts.append("g" * state.first_guess + "c" * state.full_charge_needed)
    assert verdicts == ["gc", "c", "", "", "c", "c", "c", "c", "gc", "gc"]
