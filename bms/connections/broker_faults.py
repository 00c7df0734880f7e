"""Says why a broker cannot be used, with the advice that fits that cause."""

import socket
import ssl

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from bms.connections.retry import SETTLED_S
from bms.errors import BmsError

SUSPECT_DROPS = 3  # in a row, each soon after connecting; a restart or two is fewer
LOGIN_REFUSED = (134, 135)  # MQTT's reason codes: bad user name or password; not authorized
# The first that fits.
SOCKET_ADVICE = (
    (ssl.SSLCertVerificationError, "Check ca_file, this machine's date, and the host name in the url"),
    (ssl.SSLError, "Check that this port speaks TLS, and whether it wants a cert_file"),
    (socket.gaierror, "Check the host name in the url"),
    (ConnectionRefusedError, "Check that the broker is running, and listens on this address and port"),
    (ConnectionError, "Check that this port speaks TLS"),
    (OSError, "Check the network, and the address in the url"),
)


class BrokerFaults:
    """Of one pack's connection. A broker gives no reason for dropping one, so only the pattern can tell."""

    def __init__(self, pack: str) -> None:
        self._pack = pack
        self._accepted_at: float | None = None
        self._quick_drops = 0

    def accepted(self, now: float) -> None:
        self._accepted_at = now

    def explain(self, error: Exception, now: float) -> Exception:
        since, self._accepted_at = self._accepted_at, None
        dropped = isinstance(error, aiomqtt.MqttError)
        quickly = dropped and since is not None and now - since < SETTLED_S
        self._quick_drops = self._quick_drops + 1 if quickly else 0
        if isinstance(error, TimeoutError):
            return BmsError("it stopped taking messages. Check the broker and the network")
        if not isinstance(error, aiomqtt.MqttError):
            return error
        if since is None:
            return BmsError(why_not_connected(error))
        if self._quick_drops < SUSPECT_DROPS:
            return BmsError("the connection was lost")
        return BmsError(
            "it keeps dropping the connection soon after taking it, as when two services knock each other "
            f"off. Check that no other service has a pack named {self._pack}, and then the broker's log"
        )


def why_not_connected(error: aiomqtt.MqttError) -> str:
    if isinstance(error, MqttConnectError):
        login = error.rc in LOGIN_REFUSED
        advice = "Check the username and password" if login else "See the broker's log"
        return f"it refuses the {'login' if login else 'connection'} ({error}). {advice}"
    cause = error.__context__  # aiomqtt passes on only its text
    for kind, advice in SOCKET_ADVICE:
        if isinstance(cause, kind) and cause.args:  # aiomqtt's own time-out has none
            return f"{str(error).rstrip('.')}. {advice}"
    return (
        "the port is open, but no broker answers. "
        "Check the port, and whether it wants mqtts:// or a cert_file"
    )
