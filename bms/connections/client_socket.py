"""What aiomqtt does wrongly or slowly with its socket. It takes private parts, so it and paho are pinned."""

import asyncio
from collections.abc import Iterable
from typing import Any

import aiomqtt

PUBLISH = 0x30  # at QoS 0, not retained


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


def queue(client: aiomqtt.Client, messages: Iterable[tuple[str, str]]) -> None:
    """QoS 0 messages in MQTT 3.1.1, as one write ahead of the next publish, whose end is theirs too.

    paho makes a system call and several costly objects for each message of its own.
    """
    paho, packets = client._client, bytearray()
    for topic, payload in messages:
        name, body = topic.encode(), payload.encode()
        packets.append(PUBLISH)
        paho._pack_remaining_length(packets, 2 + len(name) + len(body))
        packets += len(name).to_bytes(2) + name + body
    if packets:
        paho._packet_queue(command=0, packet=packets, mid=0, qos=0)  # no command, so no callback
