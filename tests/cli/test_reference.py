"""The reference page has every command with exactly the flags that it takes."""

import re
from importlib import import_module
from pathlib import Path

import pytest
import typer

from bms.cli.main import COMMANDS

DOCS = Path(__file__).parents[2] / "docs"
FLAG = r"--[a-z][a-z-]+"


@pytest.mark.parametrize("name", COMMANDS)
def test_the_page_agrees_with_the_command(name):
    usages = re.findall(rf"^\| `bms {name} (.*?)`", (DOCS / "commands.md").read_text(encoding="utf-8"), re.M)
    listed = set(re.findall(FLAG, " ".join(usages)))
    if name in ("convert", "identify", "validate", "estimate"):
        listed |= set(
            re.findall(
                FLAG, (DOCS / "logs.md").read_text(encoding="utf-8").split("## Flags")[1].split("##")[0]
            )
        )
    app = typer.Typer(add_completion=False)
    app.command()(getattr(import_module(f"bms.cli.{name}"), name))
    taken = {flag for parameter in typer.main.get_command(app).params for flag in parameter.opts}
    assert listed == {flag for flag in taken if flag.startswith("--")}
