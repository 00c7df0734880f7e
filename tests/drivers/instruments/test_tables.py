"""What a user may write in a dialect, and what an instrument may answer."""

import math
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bms.errors import ConfigError
from bms.schema import parse
from drivers.instruments import dialects, replies
from drivers.instruments.dialect import Dialect

TABLE = dialects.SIGLENT_SDL1000X.model_dump()
CURRENT = TABLE["load"]["current"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"load": {"current": CURRENT}}, r"no setting reads back \{voltage\}"),
        ({"load": TABLE["load"] | {"current": [{"send": "CURR {current}"}]}}, r"reads back \{current\}"),
        ({"load": {"current": [{"send": "CURR {curent}"}]}}, "Did you mean 'current'"),
        ({"load": {"current": [{"send": "CURR {current.real}"}]}}, "write a placeholder"),
        ({"load": {"current": [{"ask": "CURR?"}]}}, "ask with expect"),
        ({"load": {"current": [{"send": "CURR 1", "or_ask": "CURR?"}]}}, "needs an ask"),
        ({"off": "INP OFF;INP ON"}, "one command"),
        ({"off": "INP OFF\nINP ON"}, "one command"),
        ({"off": "INP {current}"}, "only {channel}"),
        ({"line_end": ""}, "reply_length"),
        ({"ranges": {}}, "give ranges"),
    ],
)
def test_a_dialect_that_is_unsafe_or_mistyped_is_refused(change, message):
    with pytest.raises(ConfigError, match=message):
        parse(Dialect, TABLE | change, "config")


@pytest.mark.parametrize(
    ("reply", "value"), [("7.4486V", 7.4486), ("3.000", 3.0), ("-1.50 V", -1.5), ("+4.2E+00", 4.2)]
)
def test_numbers(reply, value):
    assert replies.number(reply, "V") == value


@pytest.mark.parametrize("reply", ["", "nan", "9.9E37", "3.2415A", "3.3001.500", "1,5"])
def test_what_is_no_voltage(reply):
    with pytest.raises(ValueError, match="not"):
        replies.number(reply, "V")


@pytest.mark.parametrize("reply", ["0.000", "+0, No error", "", "0 A"])
def test_the_reply_to_another_question_is_not_off(reply):
    with pytest.raises(ValueError, match="neither"):
        replies.is_on(reply, dialects.SIGLENT_SDL1000X, 1)


@pytest.mark.parametrize(
    ("got", "agrees"), [("0.450", True), ("0.4", True), ("4E-1", True), ("0.400", False), ("0", False)]
)
def test_few_digits_excuse_only_what_rounding_can(got, agrees):
    assert replies.agrees(got, "0.444", *dialects.EA_PSB.resolution("{current}")) == agrees


@given(st.binary(max_size=30) | st.from_regex(rb"[-+0-9.,xE ]{1,12}[VA]?", fullmatch=True))
def test_any_bytes_give_a_value_or_a_value_error(data):
    reply = data.decode("latin-1")
    with suppress(ValueError):
        assert math.isfinite(replies.number(reply))
    with suppress(ValueError):
        assert isinstance(replies.error_code(reply), int)
    for dialect in (dialects.EA_PSB, dialects.SIGLENT_SPD3303X, dialects.KORAD_KA3005P):
        with suppress(ValueError):
            assert replies.is_on(reply, dialect, 1) in (True, False)
    assert not replies.agrees(replies.pick(reply, 2), "123456.789", 0.01, 0.1)
