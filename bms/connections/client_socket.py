"""What aiomqtt gets wrong about its socket. It takes private parts, so it and paho are pinned."""

import asyncio
from typing import Any

import aiomqtt


def drop(client: aiomqtt.Client) -> None:
    """aiomqtt keeps the socket of a broker that never answers, and leaves its own error unread."""
    client._client._sock_close()
    client._disconnected.add_done_callback(lambda future: future.cancelled() or future.exception())


def write_only_while_open(client: aiomqtt.Client) -> None:
    """aiomqtt watches a socket one turn of the loop after a publish, even if it has closed meanwhile.

    That happens on waking from a long stop, and asyncio then logs a traceback.
    """
    loop, paho = asyncio.get_running_loop(), client._client

    def write() -> None:
        try:
            paho.loop_write()
        except Exception as error:
            if not client._disconnected.done():
                client._disconnected.set_exception(error)

    def watch(sock: Any) -> None:
        if sock.fileno() >= 0:
            loop.add_writer(sock.fileno(), write)

    def on_data(_paho: object, _userdata: object, sock: Any) -> None:
        loop.call_soon_threadsafe(watch, sock)

    paho.on_socket_register_write = on_data
