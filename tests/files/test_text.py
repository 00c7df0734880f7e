"""Config and profile files load however an editor saved them, or the message says what to do."""

import pytest

from bms.errors import ConfigError, ModelError
from bms.files.text import read_text, read_toml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_file_saved_on_windows_loads(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes('name = "Küche"\r\n[[steps]]\r\ncurrent = -1.0\r\n'.encode(encoding))
    assert read_toml(tmp_path / "a.toml") == {"name": "Küche", "steps": [{"current": -1.0}]}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"a = 1\nb = '\xfc'", "line 2: not UTF-8"),
        (b"a = 1\nb = \n", "line 2"),
        (b'path = "C:\\logs"', "single quotes"),
        ("a =\u00a01".encode(), "non-breaking spaces"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
    ],
    ids=["code page", "syntax", "backslash", "pasted", "depth"],
)
def test_a_mistake_is_named(tmp_path, content, cause):
    (tmp_path / "a.toml").write_bytes(content)
    with pytest.raises(ConfigError, match=f"a.toml: .*{cause}"):
        read_toml(tmp_path / "a.toml")


def test_a_missing_or_oversized_file_raises_the_callers_error(tmp_path):
    with pytest.raises(ModelError, match="Check the path"):
        read_text(tmp_path / "a.json", 10, ModelError)
    (tmp_path / "a.json").write_text("x" * 11)
    with pytest.raises(ModelError, match="limit of 10 bytes"):
        read_text(tmp_path / "a.json", 10, ModelError)
