"""The names of a pack's topics, and the messages that one state becomes."""

from collections.abc import Iterator

from bms.mqtt.venus import venus_message
from bms.pack.state import PackState

ONLINE, OFFLINE = "online", "offline"


def topic(pack: str, leaf: str) -> str:
    return f"bms/{pack}/{leaf}"


def cell_topic(pack: str, cell: int) -> str:
    return topic(pack, f"cell/{cell}/soc")


def pack_messages(state: PackState, venus: bool = False) -> Iterator[tuple[str, str | bytes]]:
    """A bare number cannot say that it is stale, so it is sent only while it is live."""
    yield topic(state.pack, "state"), state.to_json()
    if state.soc is not None and not state.stale:
        yield topic(state.pack, "soc"), f"{state.soc:.2f}"
    if venus and (message := venus_message(state)):
        yield topic(state.pack, "venus"), message


def cell_messages(state: PackState, skip: int = 0) -> Iterator[tuple[int, str, str]]:
    """The same for each cell, with its number. The first `skip` cells come last."""
    for cell in state.cells[skip:] + state.cells[:skip]:
        if cell.soc is not None and not cell.stale:
            yield cell.cell, cell_topic(state.pack, cell.cell), f"{cell.soc:.2f}"
