"""Which names the page answers to, so that no web site can read it by pointing its own name at us."""

import re
import socket
from ipaddress import ip_address

from bms.config.keys import WebSettings

_HOST_HEADER = re.compile(r"(?:\[(?P<address>[0-9a-f:.]+)\]|(?P<name>[a-z0-9_.-]+?)\.?)(?::\d*)?")


def own_names(settings: WebSettings) -> frozenset[str]:
    names = {"localhost", *settings.allowed_hosts}
    if not ip_address(settings.host).is_loopback:
        machine = socket.gethostname().lower()
        names |= {machine, f"{machine.partition('.')[0]}.local"}
    return frozenset(names)


def is_ours(host_header: str | None, names: frozenset[str]) -> bool:
    """Rebinding takes a browser, which always sends the header, and a name: an address cannot be rebound."""
    if host_header is None:
        return True
    match = _HOST_HEADER.fullmatch(host_header.lower())
    if not match:
        return False
    try:
        ip_address(match["address"] or match["name"])
    except ValueError:
        return match["name"] in names
    return True
