"""Workbooks, compressed and binary files, size limits, and real exports."""

import datetime
import gzip
import zipfile

import numpy as np
import openpyxl
import pytest

from bms.errors import LogError
from bms.logs import limits, source, workbook
from bms.logs.options import ReadOptions
from bms.logs.reader import read_log
from tests.logs.bench import (
    BDF,
    CURRENT,
    START,
    TIME,
    VOLTAGE,
    assert_true_to_bench,
    net_charge_ah,
    rows,
    said,
)

HEADER = ["Total Time", "Current(A)", "Voltage(V)", "Date"]
RECORDS = [
    [datetime.timedelta(hours=23.9, seconds=t), i, v, START + datetime.timedelta(seconds=t)]
    for t, i, v in zip(TIME, CURRENT, VOLTAGE, strict=True)
]


def save(folder, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["TEST REPORT"])
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for line in lines:
            sheet.append(line)
    book.save(folder / "export.xlsx")
    return folder / "export.xlsx"


def test_a_workbooks_records_are_found_and_joined(tmp_path):
    path = save(
        tmp_path,
        Channel_1_1=[["Title"], [], HEADER, *RECORDS[:80]],
        Channel_1_2=[HEADER, *RECORDS[80:]],
        Statistics_1=[HEADER, RECORDS[-1]],
    )
    assert_true_to_bench(read_log(path))


def test_two_channels_in_one_workbook_need_a_choice(tmp_path):
    path = save(tmp_path, Channel_1=[HEADER, *RECORDS[:9]], Channel_12=[HEADER, *RECORDS])
    with pytest.raises(LogError, match="--sheet"):
        read_log(path)
    with pytest.raises(LogError, match="Did you mean 'Channel_12'"):
        read_log(path, ReadOptions(sheet="Chanel_12"))
    assert_true_to_bench(read_log(path, ReadOptions(sheet="Channel_12")))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (BDF.encode() + b"\n", "no row under this header"),
        (b"Dear all,\nthe test went well.\n", "no table"),
        (b"BIO-LOGIC MODULAR FILE\x1a", "EC-Lab"),
        (b"NEWARE2020", "BTSDA"),
        (b"\x00\x01\x00\x00Standard Jet DB", "MITS Pro"),
        (bytes(range(256)), "not text"),
        (b"PK\x03\x04 and no more", "damaged workbook"),
        (b"\x1f\x8b\x07 and no more than this", "damaged gzip"),
        (b"x" * 2_000_000, "a line of over"),
        ("\n".join([BDF, "0,0,3.3", *["noise"] * 2000]).encode(), "line 3: this and most other lines"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_log_is_refused_with_the_remedy(tmp_path, content, cause):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(LogError, match=f"file: .*{cause}"):
        read_log(tmp_path / "file")


def test_a_missing_file_or_a_folder(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(LogError, match="Check the path"):
            read_log(path)


def test_a_gzip_file_cut_short_is_read_as_far_as_it_goes(tmp_path):
    (tmp_path / "log.gz").write_bytes(gzip.compress("\n".join([BDF, *rows(), ""]).encode())[:-60])
    log = read_log(tmp_path / "log.gz")
    assert len(log.time_s) > 100
    assert_true_to_bench(log, slice(len(log.time_s)))
    assert "gzip file is cut short" in said(log)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(LogError, match="limit of 2 GB"):
        read_log(tmp_path / "huge.csv")


@pytest.mark.parametrize(("text", "megabytes"), [(b"0\n", 100), (b"00", 3000)])
def test_a_gzip_file_that_expands_past_the_limit_is_refused_unparsed(tmp_path, text, megabytes):
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(text * 500_000) * megabytes)
    with pytest.raises(LogError, match="limit of 2 GB or 40,000,000 lines"):
        read_log(tmp_path / "bomb.gz")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("limit", "cause"), [("MAX_LINES", "or 200,000 lines"), ("MAX_READINGS", "200,000 readings")]
)
def test_too_many_lines_or_readings_are_refused_unparsed(tmp_path, monkeypatch, pack, limit, cause):
    monkeypatch.setattr(limits, limit, 200_000)
    monkeypatch.setattr(source, "MAX_LINES", 200_000)
    # Parsing would stop at the second header, with another message.
    (tmp_path / "log").write_bytes(
        pack(f"{BDF}\n0,0,3\nTime,Voltage,Current\n".encode() + b"0,0,3\n" * 200_000)
    )
    with pytest.raises(LogError, match=f"limit of.*{cause}"):
        read_log(tmp_path / "log")


def test_the_limit_on_columns_is_named(tmp_path):
    def write(cells):
        header = "Time (s),Current (A)," + ",".join(f"Cell {n + 1}" for n in range(cells))
        (tmp_path / "wide.csv").write_text(f"{header}\n0,0{',3.3' * cells}\n")
        return tmp_path / "wide.csv"

    assert read_log(write(limits.MAX_COLUMNS - 2)).cells == 9998
    with pytest.raises(LogError, match="limit of 10,000 columns"):
        read_log(write(limits.MAX_COLUMNS - 1))


def test_a_workbook_that_expands_past_the_limit_is_refused_unparsed(tmp_path):
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", "")
        with archive.open("xl/sharedStrings.xml", "w") as part:
            for _ in range(workbook.MAX_OTHER_BYTES // 10**6 + 1):
                part.write(bytes(10**6))
    with pytest.raises(LogError, match="expands beyond the limit"):
        read_log(tmp_path / "bomb.xlsx")


def test_line_numbers_hold_across_blocks(tmp_path):
    lines = [f"{n},0,3.3" for n in range(150_000)]
    lines[70_000], lines[140_000] = "", "0,0,3.3"
    (tmp_path / "long.csv").write_text("\n".join([BDF, *lines, ""]))
    log = read_log(tmp_path / "long.csv")
    assert len(log.time_s) == 149_998
    assert "(line 140002)" in said(log)


@pytest.mark.parametrize(
    ("name", "count", "cells", "span_s", "in_ah", "out_ah"),
    [
        ("maccor.txt", 6704, 1, 183172, 17.60, 17.36),
        ("neware.csv", 9065, 1, 518538, 0.01777, 0.02074),
        ("digatron.csv", 2423, 1, 145117, 2.970, 2.779),
        ("arbin.xlsx", 39, 1, 66.6, 0.002535, 0),
        ("biologic.txt", 1397, 1, 139.5, 0, 0.03240),
        ("time-resets.bdf.csv", 13067, 1, 125628, 33.06, 36.18),
        ("step-time.csv", 31018, 1, 165209, 1.088, 1.065),
        ("bitrode-6s.csv", 4144, 6, 3082, 0, 55.3),
    ],
)
def test_real_exports(shared, name, count, cells, span_s, in_ah, out_ah):
    log = read_log(shared / "data" / "formats" / name)
    charge_ah = log.current_a[1:] * np.diff(log.time_s) / 3600
    assert log.voltages.shape == (count, cells)
    found = (np.ptp(log.time_s), charge_ah.clip(min=0).sum(), -charge_ah.clip(max=0).sum())
    assert found == pytest.approx((span_s, in_ah, out_ah), rel=0.001)


@pytest.mark.parametrize(
    ("name", "count", "span_s", "net_ah", "cells"),
    [
        ("zke-flat-discharge.csv", 40, 2340, -3.167, 1),
        ("zke-both-ways.csv", 44, 5160, 0, 1),
        ("step-after-sparse-rest.csv", 36, 10950, -0.1, 1),
        ("current-glitch.csv", 40, 39, -0.031, 1),
        ("leafspy.csv", 40, 585, -2.333, 8),
        ("icharger.txt", 40, 390, -0.156, 4),
        ("powerlab.txt", 40, 390, -0.156, 4),
        ("orion.csv", 40, 390, -0.156, 4),
        ("home-assistant.csv", 40, 390, -0.156, 2),
        ("grafana-units.csv", 40, 390, -0.039, 2),
        ("rows-in-quotes.csv", 40, 390, -0.156, 1),
        ("serial-timestamp.csv", 40, 390, -0.156, 2),
        ("minutes-beside-epoch.csv", 40, 585, -0.233, 1),
        ("maccor-paused.txt", 40, 7590, -0.156, 1),
    ],
)
def test_files_in_the_shapes_of_real_ones(shared, name, count, span_s, net_ah, cells):
    log = read_log(shared / "data" / "odd-logs" / name)
    assert np.isfinite(log.voltages).sum() >= count * cells - 1
    assert log.voltages.shape == (count, cells)
    assert (np.ptp(log.time_s), net_charge_ah(log)) == pytest.approx((span_s, net_ah), abs=0.001)


def test_real_pack_logs(shared):
    logger = read_log(shared / "data" / "formats" / "logger-4s.txt")
    assert logger.voltages.shape == (367, 4)
    assert logger.voltages[0] == pytest.approx([3.374, 3.513, 3.461, 3.523])
    assert np.isnan(logger.voltages[-2:]).all()
    car = read_log(shared / "data" / "formats" / "car-87s.csv.gz")
    assert car.voltages.shape == (5000, 87)
    assert (car.current_a[0], car.temperature_c[0]) == (58.7, 26)
    assert not np.nan_to_num(car.current_a[1:][np.diff(car.time_s) > 3600]).any()


def test_real_logs_in_our_format_need_no_repair(shared):
    paths = sorted((shared / "data").glob("*/**/*.bdf.csv.gz"))
    assert paths
    for path in paths:
        log = read_log(path)
        assert (len(log.time_s), log.repairs) == (gzip.decompress(path.read_bytes()).count(b"\n") - 1, ())
