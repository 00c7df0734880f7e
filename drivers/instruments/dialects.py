"""The built-in dialects. Ratings are those of each family's smallest model, and the config may raise them.
Steps are those of its coarsest.

The commands are collected from public drivers and bench notes, which docs/drivers/instruments.md credits.
"""

from drivers.instruments.dialect import Dialect, Role, Setting

ON, OFF = "ON|1", "OFF|0"
CONSTANT_CURRENT = "CC|CURR|CURRENT"


def _set(header: str, value: str, expect: str | None = None) -> Setting:
    """A setting that is read back by its own header with a question mark."""
    return Setting(send=f"{header} {value}", ask=f"{header}?", expect=expect or value)


def _number(header: str, name: str) -> Setting:
    return _set(header, f"{{{name}:.3f}}", f"{{{name}}}")


# A range is not read back, since its reply is not known; a wrong one shows when the current is.
# Only battery mode's stop works: Von is latched as it leaves the factory, and :CURR:VLIM is an upper limit.
RIGOL_DL3000 = Dialect(
    max_current=40,
    max_voltage=150,
    max_power=200,
    ranges={"MIN": 4, "MAX": 40},
    current_step_a=0.001,
    voltage_step_v=0.005,
    meter_lag_s=1.4,  # it renews every 1.0 to 1.15 s, and a conversion takes some time too
    on=":SOUR:INP:STAT ON",
    off=":SOUR:INP:STAT OFF",
    state=":SOUR:INP:STAT?",
    measure_voltage=":MEAS:VOLT?",
    measure_current=":MEAS:CURR?",
    errors=":SYST:ERR?",
    load=Role(
        setup=(
            _set(":SOUR:FUNC:MODE", "BATT", "BATT|BATTERY"),
            Setting(send=":SOUR:BATT:RANG {range}"),
            _number(":SOUR:BATT:VST", "voltage"),
            _set(":SOUR:BATT:VEN", "1", ON),
            _set(":SOUR:BATT:CEN", "0", OFF),  # stops on charge and on time, left by an earlier test
            _set(":SOUR:BATT:TEN", "0", OFF),
        ),
        current=(_number(":SOUR:BATT:LEV:IMM", "current"),),
    ),
)

SIGLENT_SDL1000X = Dialect(
    max_current=30,
    max_voltage=150,
    max_power=200,
    ranges={"5": 5, "30": 30},
    current_step_a=0.001,
    voltage_step_v=0.01,
    timeout_s=1.2,  # it stalls now and then, and with a poll this is all that 2 s to switch off allows
    sync="*OPC?",  # it garbles commands that come in a burst
    on=":INP ON",
    off=":INP OFF",
    state=":INP?",
    measure_voltage="MEAS:VOLT?",
    measure_current="MEAS:CURR?",
    errors="SYST:ERR?",
    load=Role(
        setup=(
            _set(":FUNC", "CURR", CONSTANT_CURRENT),
            Setting(send=":CURR:IRANG {range}"),
            _number(":VOLT:LEV:ON", "voltage"),
            _set(":VOLT:LATC", "OFF", OFF),  # latched, it goes on sinking below that voltage
        ),
        current=(_number(":CURR", "current"),),
    ),
)

# Its only cut-off is in battery mode. :VOLT would select constant voltage and :CURR would leave the mode.
KORAD_KEL103 = Dialect(
    max_current=30,
    max_voltage=120,
    max_power=300,
    ranges={"3": 3, "30": 30},
    current_step_a=0.001,
    voltage_step_v=0.01,
    baud=115_200,
    pause_s=0.1,
    query_pause_s=0.06,
    change_s=1.5,
    on=":INP ON",
    off=":INP OFF",
    state=":INP?",
    measure_voltage=":MEAS:VOLT?",
    measure_current=":MEAS:CURR?",
    load=Role(
        current=(
            # The stops on charge and on time are put out of reach.
            Setting(send=":BATT 1,{range}A,{current:.3f}A,{voltage:.3f}V,999AH,9999M"),
            Setting(send=":RCL:BATT 1", ask=":FUNC?", expect="BATTERY|BATT"),
            # Fields count from the end, since a reply may begin with the slot.
            Setting(ask=":RCL:BATT?", or_ask=":BATT?", expect="{current}", field=-4),
            Setting(ask=":RCL:BATT?", or_ask=":BATT?", expect="{voltage}", field=-3),
        ),
        live=False,
    ),
)

RIGOL_DP800 = Dialect(
    max_current=3,
    max_voltage=30,
    max_power=90,
    channels=3,
    current_step_a=0.01,
    voltage_step_v=0.01,
    select=":INST:NSEL {channel}",
    on=":OUTP ON",
    off=":OUTP OFF",
    state=":OUTP?",
    measure_voltage=":MEAS:VOLT?",
    measure_current=":MEAS:CURR?",
    errors=":SYST:ERR?",
    supply=Role(
        setup=(
            _number(":OUTP:OVP:VAL", "over_voltage"),
            _set(":OUTP:OVP", "ON", ON),
            _number(":SOUR:VOLT", "voltage"),
        ),
        current=(_number(":SOUR:CURR", "current"),),
    ),
)

SIGLENT_SPD3303X = Dialect(
    max_current=3.2,
    max_voltage=32,
    max_power=102,
    channels=2,
    current_step_a=0.01,  # the X-E's
    voltage_step_v=0.01,
    pause_s=0.11,
    read_pause_s=0.11,
    on="OUTP CH{channel},ON",
    off="OUTP CH{channel},OFF",
    state="SYST:STAT?",
    state_format="hex",
    state_bit=4,
    measure_voltage="MEAS:VOLT? CH{channel}",
    measure_current="MEAS:CURR? CH{channel}",
    errors="SYST:ERR?",
    supply=Role(
        setup=(_number("CH{channel}:VOLT", "voltage"),),
        current=(_number("CH{channel}:CURR", "current"),),
    ),
)

KORAD_KA3005P = Dialect(
    max_current=5,
    max_voltage=30,
    max_power=150,
    current_step_a=0.001,
    voltage_step_v=0.01,
    meter_error_v=0.2,  # this close to its setpoint, it reports the setpoint
    line_end="",
    reply_length=5,
    pause_s=0.09,
    query_pause_s=0.09,
    change_s=0.5,
    on="OUT1",
    off="OUT0",
    state="STATUS?",
    state_format="byte",
    state_bit=6,
    measure_voltage="VOUT1?",
    measure_current="IOUT1?",
    supply=Role(
        setup=(Setting(send="VSET1:{voltage:05.2f}", ask="VSET1?", expect="{voltage}"),),
        current=(Setting(send="ISET1:{current:.3f}", ask="ISET1?", expect="{current}"),),
    ),
)

_EA_COMMON = (
    _set("POW:STAG:AFT:REM", "OFF", OFF),  # without this, the watchdog leaves the output on
    _set("SYST:COMM:MON:TIMEOUT", "{watchdog:.0f}", "{watchdog}"),
    _set("SYST:COMM:MON:ACTION", "ON", ON),
    _set("POW", "{power:.0f}", "{power}"),
    _set("SINK:POW", "{power:.0f}", "{power}"),
    _number("VOLT", "voltage"),
)

# It has no mode: it drives the pack towards VOLT, so the other direction's current is set to zero.
EA_PSB = Dialect(
    max_current=60,
    max_voltage=60,
    max_power=1500,
    baud=115_200,
    pause_s=0.025,
    on="OUTP ON",
    off="OUTP OFF",
    remote="SYST:LOCK ON",
    local="SYST:LOCK OFF",
    state="OUTP?",
    measure_voltage="MEAS:VOLT?",
    measure_current="MEAS:CURR?",
    alarms="STAT:QUES:COND?",
    alarm_mask=0xFF,  # the higher bits are left alone, as they may tell of remote control and the output
    errors="SYST:ERR?",
    load=Role(
        setup=(
            *_EA_COMMON,
            _set("CURR", "0"),
            _number("SYST:CONF:UVD", "under_voltage"),
            _set("SYST:CONF:UVD:ACT", "ALARM"),
        ),
        current=(_number("SINK:CURR", "current"),),
    ),
    supply=Role(
        setup=(_number("VOLT:PROT", "over_voltage"), *_EA_COMMON, _set("SINK:CURR", "0")),
        current=(_number("CURR", "current"),),
    ),
)
