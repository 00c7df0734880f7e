"""The flags that every command which reads a log shares, and the reading itself."""

import functools
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bms.logs.options import ReadOptions

if TYPE_CHECKING:
    from bms.logs.log import Log

PANEL = "Reading the log (needed only where the file does not settle it)"


def with_log_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace the command's keyword parameter `options` by one flag for each field of `ReadOptions`."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        options = ReadOptions(**{name: arguments.pop(name) for name in ReadOptions.model_fields})
        command(**arguments, options=options)

    own = inspect.signature(command, eval_str=True).parameters.values()
    parameters = [parameter for parameter in own if parameter.name != "options"]
    for name, field in ReadOptions.model_fields.items():
        flag = Annotated[field.annotation, typer.Option(help=field.description, rich_help_panel=PANEL)]  # type: ignore[name-defined]
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
        )
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def load_log(path: Path, options: ReadOptions) -> "Log":
    """Read a log, and report its repairs on standard error."""
    from bms.logs.reader import read_log

    log = read_log(path, options)
    for repair in log.repairs:
        print(f"note: {log.name}: {repair}", file=sys.stderr)
    return log
