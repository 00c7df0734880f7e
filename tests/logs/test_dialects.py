"""Each vendor's headings, and each way of spelling a table, give the same log with no flags."""

import gzip

import numpy as np
import pytest

from bms.errors import LogError
from bms.logs.reader import read_log
from tests.logs.bench import BDF, CHARGE_AH, CURRENT, TIME, VOLTAGE, assert_true_to_bench, read, rows, said

# The header, a row's template, and the words for discharge, rest and charge.
EXPORTS = {
    "bdf": ("test_time_second,voltage_volt,current_ampere,temperature_t1_celsius", "{t},{v},{i},25"),
    "bdf-unix": ("Unix Time / s,Voltage / V,Current / A,Surface Temperature T1 / degC", "{unix},{v},{i},25"),
    "arbin": (
        "Data Point,Date Time,Test Time (s),Step Time (s),Current (A),Voltage (V),ACR (Ohm),dV/dt (V/s),"
        "Aux_Voltage_1 (V),Aux_Temperature_1 (C),Aux_dT/dt_1 (C/s)",
        '{n},"\t{date:%m/%d/%Y %H:%M:%S}.558",{t},{step},{i},{v},,1.9E-05,0.1,25,0',
    ),
    "arbin-no-units": (
        "Data_Point,Test_Time,DateTime,Step_Time,Current,Voltage,Charge_Capacity,Temperature",
        "{n},{t},{unix},{step},{i},{v},0,25",
    ),
    "maccor-days": (
        "Today's Date:\t14 March 2025\nRec#\tTestTime\tStepTime\tAmp-hr\tAmps\tVolts\tState\tTemp 1",
        "{n}\t  0d {clock}.0\t  0d {step_clock}\t0\t{size}\t{v}\t{state}\t25",
    ),
    "maccor-minutes": (
        "Rec#\tTest (Min)\tStep (Min)\tAmps\tVolts\tMD\tEV Temp (C)",
        "{n}\t{minutes}\t0\t{size}\t{v}\t{state}\t25",
    ),
    "maccor-unlabelled-minutes": (
        "Rec,Test Time,Current,Voltage,DPT Time,Temp 1",
        "{n},{minutes},{i},{v},{date:%d-%b-%y %I:%M:%S %p},25",
    ),
    "neware-old": (
        "Record Index,Status,Cur(mA),Voltage(V),Relative Time(h:min:s.ms),Absolute Time,Aux.CH TU1 T(°C)",
        "{n},{state},{ma},{v},{step_clock}.000,{date},25",
        ("CC_DChg", "Rest", "CCCV_Chg"),
    ),
    "neware-four-parts": (
        "Record ID\tTime(H:M:S:ms)\tVol(mV)\tCur(mA)\tTemperature(?)\tRealtime",
        "{n}\t{step_clock}:000\t{mv:.1f}\t{ma}\t25\t{date}",
    ),
    "neware-chinese": ("数据序号,总时间,电流(mA),电压(V),温度(℃)", "{n},{clock},{ma},{v},25"),
    "biologic": (
        "EC-Lab ASCII FILE\nNb header lines : 5\nNs    0    1    2\n\n"
        "mode\ttime/s\tcontrol/V/mA\tEwe/V\t<I>/mA\tTemperature/°C\t",
        "1\t{t:.9E}\t0\t{v:.7E}\t{ma:.7E}\t25",
    ),
    "biologic-dates": (
        "Ns\ttime/s\tEcell/V\tI/mA\tTemperature/\ufffdC",
        "0\t{date:%m/%d/%Y %H:%M:%S}.707\t{v}\t{ma}\t25",
    ),
    "digatron": (
        "Nominal Voltage, 3.7\n\0\nTime Stamp,Status,Prog Time,Voltage,Current,Temperature,\n"
        ",,,[V],[mA],[C],",
        "{date:%m/%d/%Y %I:%M:%S %p},{state},{clock}.000,{v},{ma},25,",
        ("DCH", "PAU", "CHA"),
    ),
    "digatron-ms-under-s": (
        "Status,Timestamp,Program Duration#s,Step Duration#s,Voltage#V,Current#A,T1#degC",
        "{state},{date}+01:00,{ms},{step},{v},{i},25",
    ),
    "digatron-german": (
        "Zustand;Zeit;Programmdauer;Spannung;Strom;Temperatur",
        "{state};{date:%d.%m.%Y %H:%M:%S};{t};{v};{size};25",
        ("ELA", "PAU", "LAD"),
    ),
    "basytec": (
        "~Resultfile\n~\n~Time[h]\tt-Step[h]\tCommand\tU[V]\tI[A]\tAh[Ah]\tT1[°C]\tState",
        "{h}\t0\t{state}\t{v}\t{i}\t{q}\t25\t1",
        ("Discharge", "Pause", "Charge"),
    ),
    "basytec-blanks": (
        "~Time[h] DataSet DateTime Command U[V] I[A] T1[°C]",
        "{h} {n} {date:%d.%m.%Y %H:%M:%S} {state} {v} {i} 25",
    ),
    "novonix": (
        '[Summary]\nCapacity (Ah): 5\n[Protocol]\n{"Voltage":"4.2","Current":"1","Time":3}\n[Data]\n'
        "Date and Time,Step Type,Run Time (h),Step Time (h),Current (A),Potential (V),"
        "Circuit Temperature (°C),Temperature (°C)",
        "{date},7,{h:.7f},0,{i},{v},40,25",
    ),
    "arbin-ms-under-s": (
        "Test_Time(s),Current(A),Voltage(V),Discharge_Capacity(Ah),Temperature",
        "{ms},{i},{v},{out},25",
    ),
    "short-states": (
        "TestTime,Voltage/V,Current/A,State,Ambient temperature (°C),Cell surface temperature (°C)",
        "{clock},{v},{size},{state},20,25",
        ("D_CC", "R", "C_CC"),
    ),
    "bitrode": (
        'Exclude,"Total Time, (h:m:s)","Current, A","Voltage, V","Temperature A1, °C",Mode\n',
        'No,="{clock}.0",{size},{v},25,{state},',
        ("DCHG", "REST", "CHRG"),
    ),
    "bitrode-unquoted": ("Total Time, (h:m:s),Step,Current, A,Voltage, V,Temp", "{clock},1,{i},{v},25"),
    "date-and-time-apart": ("Date,Time,I (A),U (V),Temp (°F)", "{date:%d/%m/%Y},{date:%H:%M:%S},{i},{v},77"),
    "time-of-day": ("time|current_mA|voltage_mV|T [K]", "{date:%H:%M:%S}|{ma}|{mv:.1f}|298.15"),
    "unix-ms": ("timestamp,Amps,Volts,temp", "{unix:.0f}000,{i},{v},25"),
    "iso": ("timestamp,current,voltage,temp", "{date:%Y-%m-%dT%H:%M:%S}Z,{i},{v},25"),
    "aligned": ("Time (s)   Current (A)   Voltage (V)   Temp (C)", "{t:8}   {i:8}   {v:8}   25"),
    "units-row": ("t;I;U;T\nms;mA;mV;°C", "{ms};{ma};{mv:.1f};25"),
    "quoted": ('"Time (s)","Current (A)","Voltage (V)","Temp"', '"{t}","{i}","{v}","25"'),
    "index-column": (",time_s,current_a,voltage_v,temp_c", "{n},{t},{i},{v},25"),
    "orion": (
        "Time, Pack Voltage, Pack Amperage (Current), Average Pack Current, Temp",
        "{date:%a %b %d %H:%M:%S} PDT {date:%Y},{v},{flipped},0,25",
    ),
    "powerlab": (
        "DateTime\tMode\tSupplyAmps\tSecTimer\tSlowAmps\tAvgAmps\tSetAmps\tAhrOUT\tPackVolts\tTemp",
        "{date:%m/%d/%Y %I:%M:%S %p}\t6\t1\t{step}\t0\t{i}\t4\t{out}\t{v}\t25",
    ),
    "grafana": ('sep=,\n"Time","Current (mA)","Voltage","Temp"', "{date},{ma} mA,{v} V,77 °F"),
    "grafana-entities": (
        "Time,sensor.shed_current,sensor.shed_voltage,sensor.shed_temperature,sensor.solar_current",
        "{date},{i}A,{mv:.1f} mV,25 °C,9",
    ),
    "rows-in-quotes": (
        '[Data]\n"Date and Time,Run Time (h),Current (A),""Potential (V)"",Temperature (°C)"',
        '"{date:%Y-%m-%d %I:%M:%S %p},{h:.7f},{i},""{v}"",25"',
    ),
    "thousands": ("Time (ms)\tCurrent (mA)\tVoltage (mV)\tTemp", "{ms:,.0f}\t{ma:,.0f}\t{mv:,.1f}\t25"),
}  # fmt: skip


@pytest.mark.parametrize("name", EXPORTS)
def test_export_reads_without_flags(tmp_path, name):
    header, *row = EXPORTS[name]
    log = read(tmp_path, header, rows(*row))
    assert_true_to_bench(log)
    assert log.cells == 1
    np.testing.assert_allclose(log.temperature_c, 25)


@pytest.mark.parametrize("name", ["biologic", "biologic-dates", "maccor-days", "basytec-blanks", "thousands"])
def test_decimal_commas(tmp_path, name):
    header, *row = EXPORTS[name]
    assert_true_to_bench(read(tmp_path, header, [r.translate(str.maketrans(",.", ".,")) for r in rows(*row)]))


def test_quoted_decimal_commas_between_commas(tmp_path):
    lines = [line.replace(".", ",") for line in rows('{t:g},"{i}","{v}"')]
    assert_true_to_bench(read(tmp_path, BDF, lines))


@pytest.mark.parametrize("spelling", ["(1.5)", "1.5-", "−1.5", '="-1.5"'])
def test_negative_numbers_as_spreadsheets_write_them(tmp_path, spelling):
    assert_true_to_bench(read(tmp_path, BDF, [line.replace("-1.5", spelling) for line in rows()]))


def test_bare_decimal_commas_between_commas_are_refused(tmp_path):
    with pytest.raises(LogError, match="semicolons"):
        read(tmp_path, BDF, [line.replace(".", ",") for line in rows("{t},{i},{v}")])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    text = line_end.join(["Time/s,I/µA,U/V,T/°C", *rows("{t},{ma}e3,{v},25"), ""])
    (tmp_path / "log").write_bytes(gzip.compress(text.encode(encoding)))
    log = read_log(tmp_path / "log")
    assert_true_to_bench(log)
    assert log.repairs == ()


def test_chinese_code_page(tmp_path):
    assert_true_to_bench(read(tmp_path, "总时间,电流(A),电压(V)", rows("{clock},{i},{v}"), "gbk"))


def test_summaries_between_newares_records_are_no_readings(tmp_path):
    header = "Cycle Index\n,Step Index,Step Type,Step Time\n,,DataPoint,Total Time,Current(A),Voltage(V)"
    lines = rows(",,{n},{clock},{i},{v}")
    lines[30:30] = [",2,CC DChg,00:05:00,0.125,3.7"]
    log = read(tmp_path, header, ["1,0.06,0.12,00:05:00,0.5,3.1", *lines])
    assert_true_to_bench(log)
    assert "Skipped 2 lines (the first on line 4)" in said(log)


@pytest.mark.parametrize("label", ["Cell {} Voltage / V", "V_{}", "cell{}_v", "Cell Voltage A{}", "U{} [V]"])
def test_cells_are_taken_in_order_and_not_the_packs_voltage(tmp_path, label):
    numbers = [10, *range(1, 10)]
    header = "Time (s),Current (A),Voltage (V),Max Cell Voltage," + ",".join(map(label.format, numbers))
    lines = [
        f"{line},{10 * v},4.5," + ",".join(f"{v + n / 100:.4f}" for n in numbers)
        for line, v in zip(rows("{t},{i}"), VOLTAGE, strict=True)
    ]
    log = read(tmp_path, header, lines)
    np.testing.assert_allclose(log.voltages, VOLTAGE[:, None] + np.arange(1, 11) / 100)


def test_a_minus_sign_on_a_leafspy_cell_marks_balancing(tmp_path):
    header = (
        "Date/Time,AHr,Pack Volts,Pack Amps,Max CP mV,Pack T1 F,CP1,CP2,12v Bat Amps,CP mV Diff,epoch time"
    )
    lines = rows("{date:%d/%m/%Y %H:%M},740504,0,{flipped},4100,77,-{mv:.1f},{mv:.1f},1,0,{unix:.0f}")
    for options in ({}, {"voltage_columns": "CP*"}):
        log = read(tmp_path, header, lines, **options)
        assert_true_to_bench(log)
        assert (log.cells, log.temperature_c[0]) == (2, 25)


@pytest.mark.parametrize("title", ["@Model:4010DUO; Fireware:V2.20; Hardware:V2.00; SN:0\0\n", ""])
@pytest.mark.parametrize(("cells", "output"), [("{v:.0f};0;0;0;0;0", "4500"), ("0;0;0;0;0;0;0;0", "{v:.0f}")])
def test_an_icharger_log_has_no_header(tmp_path, title, cells, output):
    row = f"$2;2;{{t:.0f}};1;0;{{i:.0f}};23759;{output};{{q:.0f}};429;251;{cells};17"
    readings = zip(1000 * TIME, 100 * CURRENT, 1000 * VOLTAGE, 1000 * CHARGE_AH, strict=True)
    lines = [row.format(t=t, i=i, v=v, q=q) for t, i, v, q in readings]
    lines.insert(50, "$2;128;500000;320;170;25;0;0;0;0;0;1")
    log = read(tmp_path, title, lines)
    np.testing.assert_allclose([log.time_s, log.current_a], [TIME, CURRENT])
    np.testing.assert_allclose(log.voltages, VOLTAGE[:, None], atol=0.001)
    assert log.temperature_c[0] == pytest.approx(25.1)
    assert "Skipped 1 line" in said(log)


def test_another_quantity_of_each_cell_is_no_voltage(tmp_path):
    header = f"{BDF},Temp Cell 1,Temp Cell 2,Open Cell Voltage 1,Open Cell Voltage 2"
    log = read(tmp_path, header, rows("{t},{i},{v},4,4,3,3"))
    assert_true_to_bench(log)
    assert log.cells == 1


def test_unused_cell_inputs_and_sensors_are_left_out(tmp_path):
    header = "Time (s),Current (A),Cell 1,Cell 2,Cell 3,Temp 1,Temp 2"
    log = read(tmp_path, header, rows("{t},{i},{v},{v},0,-2501.7,21"))
    assert (log.cells, log.temperature_c[0]) == (2, 21)
    assert "'Cell 3'" in said(log)
    assert "'Temp 1'" in said(log)


def test_of_two_readings_a_row_the_first_is_read(tmp_path):
    log = read(tmp_path, "time,current,cell 1 mv,time,current,cell 1 mv", rows("{t},{i},{mv:.1f},{t},0,3800"))
    assert_true_to_bench(log)
    assert "more than one 'current'" in said(log)


@pytest.mark.parametrize(
    ("header", "cause", "options"),
    [
        (
            "Time (s),Shunt,Voltage (V)",
            "no current column.*'Shunt'.*--current-column",
            {"current_column": "shunt"},
        ),
        ("Tick,Current (A),Voltage (V)", "--time-column", {"time_column": "Tick"}),
        ("Time (s),Current (A),ADC0", "--voltage-columns", {"voltage_columns": "ADC*"}),
        ("Time (s),I[A/kg],U[V]", "'A/kg'.*--current-unit", {"current_unit": "A"}),
        ("Time (s),Current (\ufffdA),U[V]", "--current-unit", {"current_unit": "A"}),
        ("Time (s),Current (0.1 A),U[V]", "--current-unit", {"current_unit": "A"}),
        ("Time (s),Load current,U[V],PV current", "may each be", {"current_column": "Load current"}),
        ("a,b,c", "line 1: no time", {"time_column": "1", "current_column": "b", "voltage_columns": "3-3"}),
        ("", "--time-column", {"time_column": "1", "current_column": "2", "voltage_columns": "3"}),
    ],
)
def test_a_refusal_names_the_flag_that_settles_it(tmp_path, header, cause, options):
    with pytest.raises(LogError, match=f"export.txt: .*{cause}"):
        read(tmp_path, header, rows())
    assert_true_to_bench(read(tmp_path, header, rows(), **options))


def test_a_flag_that_names_no_column_lists_them(tmp_path):
    with pytest.raises(LogError, match="no column 'Amps' among 'Test Time / s', 'Current / A'"):
        read(tmp_path, BDF, rows(), current_column="Amps")


def test_whole_millivolts_show_that_commas_group_thousands(tmp_path):
    log = read(tmp_path, "Time (s)\tCurrent (mA)\tVoltage (mV)", rows("{t:,.0f}\t{ma:,.0f}\t{mv:,.0f}"))
    assert (log.time_s[-1], log.current_a.min(), log.repairs) == (1500, -1.5, ())
    np.testing.assert_allclose(log.voltages[:, 0], VOLTAGE, atol=0.001)
