"""What a monitor, a scraper and a stranger get from a running service."""

import asyncio
import json
import logging
import re
import socket
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from bms.config.keys import WebSettings
from bms.config.loading import parse_config
from bms.errors import ConfigError
from bms.hardware import HardwareError
from bms.pack.state import CyclerProgress
from bms.web import view
from bms.web.hosts import is_ours, own_names
from tests.pack.bench import Device, until
from tests.web.rig import fetch, quick_pack, serving


async def scrape(service):
    """By the name and the label values, as Prometheus's own parser reads them."""
    text = (await fetch(f"{service.page_url}metrics")).body
    samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
    values = {(sample.name, *sample.labels.values()): sample.value for sample in samples}
    assert len(values) == len(samples)
    return values


async def test_metrics_give_the_state_in_base_units(tmp_path):
    device = Device([3.3, 3.31, 3.32, 3.9], -2.0, [21.5], period_s=0.05)
    async with serving(tmp_path, quick_pack(device)) as service:
        pack = service.packs["bench"]
        await until(lambda: pack.state.alarms and pack.state.soc is not None)
        states = [pack.state]
        pack.on_state.append(states.append)
        values = await scrape(service)
    assert values["bms_pack_up", "bench"] == 1
    assert values["bms_pack_soc_ratio", "bench"] in [pytest.approx(state.soc / 100) for state in states]
    assert values["bms_pack_current_amperes", "bench"] == -2
    assert values["bms_cell_voltage_volts", "bench", "2"] == 3.31
    assert values["bms_temperature_celsius", "bench", "1"] == 21.5
    assert values["bms_alarm", "bench", "cell_voltage_high"] == 1
    assert values["bms_alarm", "bench", "open_wire"] == 0
    assert values["bms_slots_total", "bench"] > 0


async def test_a_dead_device_fails_the_health_check_and_leaves_the_graphs(tmp_path):
    device = Device(period_s=0.05)
    async with serving(tmp_path, quick_pack(device, stale_after_s=2), quick_pack(name="other")) as service:
        assert (await fetch(f"{service.page_url}healthz")).status == 200
        device.error = HardwareError("unplugged")
        pack = service.packs["bench"]
        await until(lambda: pack.state.current is None and pack.state.voltage is None and pack.state.alarms)
        health, values = await fetch(f"{service.page_url}healthz"), await scrape(service)
    packs = json.loads(health.body)["packs"]
    assert (health.status, packs["bench"]["status"], packs["other"]["status"]) == (503, "stale", "live")
    assert "stale_data" in packs["bench"]["alarms"]
    assert values["bms_pack_up", "bench"] == 0 and values["bms_cell_stale", "bench", "1"] == 1
    assert {key[1] for key in values if "soc_ratio" in key[0] or "volts" in key[0]} == {"other"}


async def test_half_a_pack_is_not_healthy(tmp_path):
    half = Device([3.3, 3.3], period_s=0.05)
    async with serving(tmp_path, quick_pack(half, stale_after_s=1)) as service:
        health = await fetch(f"{service.page_url}healthz")
    assert health.status == 503
    assert json.loads(health.body)["packs"]["bench"]["stale_cells"] >= 2


async def test_a_pack_that_makes_no_more_states_is_not_live(tmp_path, monkeypatch):
    monkeypatch.setattr(view, "STOPPED_AFTER_S", -1)
    async with serving(tmp_path) as service:
        health, values = await fetch(f"{service.page_url}healthz"), await scrape(service)
    assert (health.status, json.loads(health.body)["packs"]["bench"]["status"]) == (503, "stopped")
    assert values["bms_pack_up", "bench"] == 0 and ("bms_pack_soc_ratio", "bench") not in values


async def test_it_is_read_only_on_loopback_and_serves_only_its_own_files(tmp_path):
    assert WebSettings().host == "127.0.0.1"
    async with serving(tmp_path, allowed_hosts=["BMS.lan"]) as service:
        url = service.page_url
        page = await fetch(url)
        assert page.status == 200 and "unsafe" not in page.headers["Content-Security-Policy"]
        assert "Access-Control-Allow-Origin" not in page.headers
        assert (await fetch(url, "HEAD")).status == 200
        for method in ("POST", "PUT", "DELETE"):
            assert (await fetch(f"{url}data/view", method)).status == 405
        for path in ("routes.py", "..%2froutes.py", "data/history?span_s=7", "data/history"):
            assert (await fetch(url + path)).status == 404
        for path in ("", "healthz", "metrics", "data/view"):
            refusal = await fetch(url + path, Host="rebound.example")
            assert refusal.status == 403 and "allowed_hosts" in refusal.body
        assert (await fetch(url, Host="bms.lan:8080")).status == 200


@pytest.mark.parametrize(
    "host", ["localhost", "LOCALHOST.:80", "127.0.0.1:8080", "[::1]:8080", "192.0.2.7", None]
)
def test_an_address_or_localhost_is_ours(host):
    assert is_ours(host, own_names(WebSettings()))


@pytest.mark.parametrize(
    "host",
    ["", "localhost.example", "127.0.0.1.example", "x@localhost", "localhost:80@x", "[example]", "[::1"],
)
def test_a_name_that_only_looks_like_ours_is_not(host):
    assert not is_ours(host, own_names(WebSettings()))


def test_the_machines_name_is_ours_once_the_page_is_on_the_network(monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "Shed")
    assert is_ours("shed.local:8080", own_names(WebSettings(host="0.0.0.0")))
    assert not is_ours("shed.local:8080", own_names(WebSettings()))


@pytest.mark.parametrize(
    ("web", "message"),
    [
        ({"host": "pi.local"}, "web.host: give an IP address"),
        ({"port": 70_000}, "web.port"),
        ({"allowed_hosts": ["http://bms.lan"]}, "bare name"),
        ({"prot": 80}, "Did you mean 'port'"),
    ],
)
def test_a_mistake_in_the_table_is_named(web, message):
    with pytest.raises(ConfigError, match=message):
        parse_config({"web": web, "packs": [quick_pack({"driver": "simulated"})]})


async def test_a_busy_port_is_reported_once_and_taken_when_it_is_free(tmp_path, caplog):
    caplog.set_level(logging.INFO, "bms")
    with socket.create_server(("127.0.0.1", 0)) as squatter:
        port = squatter.getsockname()[1]
        async with serving(tmp_path, port=port, any_port=True) as service:
            assert f":{port}/" not in service.page_url and (await fetch(service.page_url)).status == 200
        async with serving(tmp_path, port=port) as service:
            assert service.page_url is None and not service.packs["bench"].state.stale
            squatter.close()
            await until(lambda: f"Live page: http://127.0.0.1:{port}/" in caplog.text)
            assert (await fetch(f"http://127.0.0.1:{port}/")).status == 200
    assert caplog.text.count(f"cannot listen on 127.0.0.1, port {port}") == 1


async def test_someone_watching_is_shown_the_last_state(tmp_path):
    async def watch(url):
        while (seen := json.loads((await fetch(url)).body))["status"] != "stopped":
            await asyncio.sleep(0.02)
        return seen["state"]["cycler"]

    async with serving(tmp_path) as service:
        await fetch(url := f"{service.page_url}data/view")
        watching = asyncio.create_task(watch(url))
        service.packs["bench"].cycler = CyclerProgress("pulses", "tripped", 1, 2, "rest", 5)
    assert (await watching)["status"] == "tripped"


async def test_the_manual_lists_every_metric_and_no_other(tmp_path):
    async with serving(tmp_path) as service:
        served = re.findall(r"# TYPE (\w+)", (await fetch(f"{service.page_url}metrics")).body)
    manual = (Path(__file__).parents[2] / "docs/web.md").read_text()
    assert set(re.findall(r"`(bms_\w+)`", manual)) == set(served)
