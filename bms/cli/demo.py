"""`bms demo`: the paper's 18-cell test on simulated cells."""

from pathlib import Path
from typing import Annotated

import typer

from bms.errors import ConfigError


def demo(
    broker: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Publish to this broker, mqtt://host:port, not an embedded one."),
    ] = None,
    plot: Annotated[Path, typer.Option(help="Where to write the plot: .png, .svg or .pdf.")] = Path(
        "demo.png"
    ),
) -> None:
    """Run the paper's 37-hour test on 18 simulated cells, in under a minute."""
    import asyncio

    from rich.console import Console

    from bms.demo.display import show_errors
    from bms.demo.run import FIRST_GUESS, run_demo

    if plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ConfigError(f"--plot {plot}: end the name in .png, .svg or .pdf.")
    if not plot.parent.is_dir():
        raise ConfigError(f"--plot {plot}: there is no folder {plot.parent}. Make it, or choose another.")
    console = Console(highlight=False)
    outcome = asyncio.run(run_demo(broker, console))
    show_errors(console, outcome.trace, outcome.last_state)
    console.out(f"{outcome.states_received} of {outcome.states_sent} states came back from the broker.")

    from bms.demo.plot import save_plot  # matplotlib takes a second to load, so not before the test starts

    save_plot(outcome.trace, FIRST_GUESS, plot)
    console.out(f"Plot: {plot}")
