"""`bms probe --scan`, against emulated lines."""

import tomllib

import pytest

from bms.cli.probe import probe
from bms.config.loading import parse_config
from bms.errors import BmsError
from bms.hardware import BadReply, NoAnswer
from tests.emulators.board import Rs485
from tests.emulators.boards import BOARDS
from tests.emulators.jk import JkBoard, JkPbBoard, JkPbMaster, pb_request
from tests.emulators.pack import BenchPack
from tests.emulators.scanning import scanned
from tests.emulators.serial_lines import LinesBoard
from tests.emulators.tilde import PylontechBoard
from tests.emulators.ve_direct import SmartShunt
from tests.emulators.wire import Wire

LISTEN_S = 0.4


def found(wire, driver=None, **keys):
    """The source of each pack in a config that loads, with its cell count and without its port."""
    tables = tomllib.loads(scanned(wire, driver, **keys))
    parse_config(tables)
    assert {pack["sources"][0].pop("port") for pack in tables["packs"]} == {wire.port}
    return [pack["sources"][0] | {"cells": pack["cells"]} for pack in tables["packs"]]


def test_every_board_is_found_as_what_it_is_and_jk_pb_is_not_asked():
    addresses = {"daly": 2, "daly-modbus": 4, "seplos-v2": 3, "pace": 4, "pylontech": 5, "seplos-v3": 0}
    boards = [BOARDS[name](BenchPack(15), address=address) for name, address in addresses.items()]
    boards += [BOARDS["jbd"](BenchPack(4), misses=1), JkBoard(BenchPack(8)), JkPbBoard(BenchPack(4))]
    with Wire(line := Rs485(*boards, echoes=True)) as wire:
        sources = found(wire)
    expected = [{"driver": name, "address": address, "cells": 15} for name, address in addresses.items()]
    expected += [{"driver": "jbd", "cells": 4}, {"driver": "jk", "cells": 8}]
    assert {source.pop("period_s") for source in sources} == {4}, "a round of so many would be stale"
    assert sorted(sources, key=str) == sorted(expected, key=str)
    assert not {pb_request(address) for address in range(16)} & set(line.sent)


def test_the_rate_is_found_and_then_kept_to(tmp_path):
    class Slow(Rs485):
        def receive(self, data):
            rates.append(wire.is_at(9600))
            return super().receive(data) if rates[-1] else b""

    rates = []
    with Wire(Slow(*(PylontechBoard(BenchPack(15), at) for at in (2, 9))), tmp_path / "tty") as wire:
        sources = found(wire, "pylontech")
    assert sources == [{"driver": "pylontech", "baud": 9600, "address": at, "cells": 15} for at in (2, 9)]
    assert all(rates)


def test_a_lone_board_at_a_high_address_is_found():
    with Wire(Rs485(BOARDS["daly-modbus"](BenchPack(8), 16))) as wire:
        assert found(wire) == [{"driver": "daly-modbus", "address": 16, "cells": 8}]


def test_jk_pb_is_asked_when_it_is_named():
    with Wire(Rs485(*(JkPbBoard(BenchPack(16), address) for address in (1, 15)))) as wire:
        sources = found(wire, "jk-pb")
    assert sources == [{"driver": "jk-pb", "address": at, "cells": 16} for at in (1, 15)]


def test_finding_nothing_gives_what_was_refused_and_offers_jk_pb():
    with Wire(Rs485(JkBoard(BenchPack(4), version=0))) as wire, pytest.raises(NoAnswer) as caught:
        scanned(wire)
    assert "protocol version 1" in str(caught.value)
    assert "--driver jk-pb" in str(caught.value)


def test_a_jk_master_is_only_listened_to_even_when_jk_pb_is_named():
    master = JkPbMaster(*(JkPbBoard(BenchPack(16), address) for address in (0, 2)), last=2, period_s=0.005)
    with Wire(master) as wire:
        sources = found(wire, "jk-pb", listen_s=LISTEN_S)
    assert sources == [{"driver": "jk-pb", "address": at, "listen": True, "cells": 16} for at in (0, 2)]
    assert not master.sent


@pytest.mark.parametrize(
    ("device", "driver", "cells"), [(SmartShunt, "ve-direct", 1), (LinesBoard, "serial-lines", 4)]
)
def test_a_device_that_talks_is_recognised(device, driver, cells):
    with Wire(device(BenchPack(4))) as wire:
        assert found(wire, listen_s=LISTEN_S) == [{"driver": driver, "cells": cells}]


@pytest.mark.parametrize("driver", [None, "pylontech"])
def test_nothing_is_sent_where_an_inverter_is_the_master(driver):
    class Inverter(Rs485):
        period_s = 0.01

        def tick(self):
            return b"~201246610000FDAA\r"

    with Wire(line := Inverter()) as wire, pytest.raises(BadReply, match="Nothing was sent"):
        scanned(wire, driver, LISTEN_S)
    assert not line.sent


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({}, "either --config"),
        ({"scan": "port", "json": True}, "either --config"),
        ({"scan": "port", "driver": "jkpb"}, "Did you mean 'jk-pb'"),
        ({"scan": "port", "driver": "mqtt"}, "serial boards"),
        ({"scan": "port"}, "no such port"),
        ({"scan": "tcp://127.0.0.1:1"}, "socket://host:port"),
        ({"scan": ""}, "give a device"),
    ],
)
def test_mistakes_are_named(flags, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(BmsError, match=cause):
        probe(**flags)
