"""Long-form history, as Home Assistant and InfluxDB export it. Each value holds until the next."""

import datetime

import numpy as np
import pytest

from bms.errors import LogError
from tests.logs.bench import (
    CURRENT,
    START,
    TIME,
    VOLTAGE,
    assert_true_to_bench,
    net_charge_ah,
    read,
    rows,
    said,
)

HOME_ASSISTANT = "entity_id,state,last_changed"
FLUX = "#group,false,false,true\n#datatype,string,long\n,result,table,_start,_time,_value,_field,_measurement"
STAMP = "{date:%Y-%m-%dT%H:%M:%S}"


def changes(entity, times, values):
    """Only the values that differ from the one before, as Home Assistant keeps them."""
    return [
        f"sensor.{entity},{value},{START + datetime.timedelta(seconds=t):%Y-%m-%dT%H:%M:%S.%f}Z"
        for n, (t, value) in enumerate(zip(times, values, strict=True))
        if not n or value != values[n - 1]
    ]


def pack(name, ending="", cells=12):
    lines = changes(f"{name}_current{ending}", TIME, CURRENT)
    for cell in sorted(range(1, cells + 1), key=str):
        volts = np.round(VOLTAGE + (cell - 1) / 100, 4)
        lines += changes(f"{name}_cell_voltage_{cell}{ending}", TIME + cell / 50, volts)
        lines += changes(f"{name}_cell_resistance_{cell}{ending}", [10], [0.05])
    return lines


def test_a_boards_entities_become_one_table(tmp_path):
    name = "a_long_name_for_the_board_in_the_minivan"
    others = {"balancing_current": 0.6, "min_cell_voltage": 3.1, "temperature_sensor_1": 21, "mode": "idle"}
    lines = pack(name) + [changes(f"{name}_{entity}", [10], [value])[0] for entity, value in others.items()]
    log = read(tmp_path, HOME_ASSISTANT, [*lines, *changes("solar_current", [10], [9])])
    assert net_charge_ah(log) == pytest.approx(-0.0625)
    assert set(log.temperature_c) == {21}
    held = np.searchsorted(TIME - TIME[0], log.time_s, side="right") - 1
    np.testing.assert_allclose(log.voltages, VOLTAGE[held, None] + np.arange(12) / 100)
    np.testing.assert_array_equal(log.current_a, CURRENT[held])
    assert len(log.time_s) == 63 + 4  # a row for each poll that changed anything, and one before each step


def test_a_current_holds_for_hours_but_not_while_it_is_unavailable(tmp_path):
    times = [0, 3600, 10800, 11400, 12000]
    lines = changes("bms_current", times, [0, -10, "unavailable", 5, 0])
    log = read(
        tmp_path, HOME_ASSISTANT, lines + changes("bms_voltage", times, [3.4, 3.2, "unknown", 3.35, 3.3])
    )
    charge_ah = log.current_a[1:] * np.diff(log.time_s) / 3600
    assert np.nansum(charge_ah) == pytest.approx(-20 + 5 / 6)
    assert np.diff(log.time_s)[np.isnan(charge_ah)].sum() == pytest.approx(600)


@pytest.mark.parametrize(("name", "ending"), [("garage", ""), ("shed", "_2")])
def test_of_two_packs_the_advice_reads_one(tmp_path, name, ending):
    lines = changes(f"{name}_current{ending}", [10], [7]) + pack(name, ending, 2)[5:] + pack("shed")
    with pytest.raises(LogError, match=r"2 packs.*--voltage-columns 'sensor.shed_cell\*'"):
        read(tmp_path, HOME_ASSISTANT, lines)
    log = read(tmp_path, HOME_ASSISTANT, lines, voltage_columns="sensor.shed_cell*")
    assert (log.cells, net_charge_ah(log)) == pytest.approx((12, -0.0625))
    assert (np.diff(log.voltages) > 0).all()


@pytest.mark.parametrize(
    "parts",
    [
        [
            f"{FLUX},domain,entity_id",
            f",,0,x,{STAMP}Z,{{ma}},value,mA,sensor,jk_current",
            f",,1,x,{STAMP}Z,Current,friendly_name_str,mA,sensor,jk_current",
            f",,2,x,{STAMP}Z,{{v}},value,V,sensor,jk_cell_1",
        ],
        [
            f"{FLUX},host",
            f",_result,0,x,{STAMP}.123456789Z,{{i}},current,bms,pi",
            f"\n{FLUX},cell,host",
            f",_result,1,x,{STAMP}.123456789Z,{{v}},voltage,bms,1,pi",
        ],
        [
            "name,tags,time,mean",
            "A,entity_id=bms_current,{unix:.0f}000000000,{i}",
            "V,entity_id=bms_voltage,{unix:.0f}000000000,{v}",
        ],
        ["Time (ms);Signal;Value;Unit", "{ms};Current;{ma};mA", "{ms};Voltage;{v};V"],
    ],
    ids=["flux-of-home-assistant", "flux-with-tags", "influxql", "plain"],
)
def test_other_long_forms(tmp_path, parts):
    lines = [line for part in parts[1:] for line in (rows(part) if "{" in part else [part])]
    assert_true_to_bench(read(tmp_path, parts[0], lines))


def test_a_given_unit_of_time_is_applied_once(tmp_path):
    lines = rows("{ms},current,{i}") + rows("{ms},voltage,{v}")
    assert_true_to_bench(read(tmp_path, "time,name,value", lines, time_unit="ms"))


def test_decimal_commas(tmp_path):
    lines = [line.replace(".", ",") for line in rows("{t};current;{i:.3f}") + rows("{t};voltage;{v}")]
    assert_true_to_bench(read(tmp_path, "time;name;value", lines))


def test_damaged_lines_are_reported(tmp_path):
    log = read(tmp_path, HOME_ASSISTANT, [*pack("bms"), "sensor.bms_current,99,soon", "sensor.bms_cur"])
    assert net_charge_ah(log) == pytest.approx(-0.0625)
    assert "1 line" in log.repairs[0]
    assert "no time that can be read" in said(log)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [([], "no line with a time"), (pack("bms")[5:], "no current column among 'sensor.bms_cell")],
    ids=["empty", "no current"],
)
def test_history_without_the_readings_is_refused(tmp_path, lines, cause):
    with pytest.raises(LogError, match=cause):
        read(tmp_path, HOME_ASSISTANT, lines)
