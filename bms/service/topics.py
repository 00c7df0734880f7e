"""The names of a pack's topics, and the messages that one state becomes."""

from collections.abc import Iterator

from bms.service.state import PackState

ONLINE, OFFLINE = "online", "offline"


def topic(pack: str, leaf: str) -> str:
    return f"bms/{pack}/{leaf}"


def messages(state: PackState, cell_topics: bool) -> Iterator[tuple[str, str | bytes]]:
    """A bare number cannot say that it is stale, so it is sent only while it is live."""
    yield topic(state.pack, "state"), state.to_json()
    if state.soc is not None and not state.stale:
        yield topic(state.pack, "soc"), f"{state.soc:.2f}"
    for cell in state.cells if cell_topics else ():
        if cell.soc is not None and not cell.stale:
            yield topic(state.pack, f"cell/{cell.cell}/soc"), f"{cell.soc:.2f}"
