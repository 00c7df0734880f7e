"""A write that fails part of the way leaves the old file and no draft."""

import errno

import pytest

from bms.errors import BmsError
from bms.files.whole import write_whole


def test_a_full_disk_costs_nothing(tmp_path):
    def pieces():
        yield "the first half"
        raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / "out.csv").write_text("old")
    with pytest.raises(BmsError, match=r"out\.csv: cannot be written \(No space"):
        write_whole(path, pieces())
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_link_stays_a_link(tmp_path):
    (link := tmp_path / "latest.csv").symlink_to("monday.csv")
    write_whole(link, ["new"])
    assert link.is_symlink()
    assert (tmp_path / "monday.csv").read_text() == "new"
