"""`bms check` says what a config leaves out."""

from bms.config.loading import parse_config
from bms.service.config_check import check_config
from tests.pack.bench import pack_table

SIMULATED = {"driver": "simulated"}


def test_a_check_warns_of_what_no_source_reads():
    assert "warning" not in " ".join(check_config(parse_config({"packs": [pack_table(SIMULATED)]})))
    source = SIMULATED | {"first_cell": 2, "channels": ["voltages"]}
    assert check_config(parse_config({"packs": [pack_table(source)]}))[-2:] == [
        "  warning: no source is set to read cell 1",
        "  warning: no source is set to read the current",
    ]
