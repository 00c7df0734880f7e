"""Measures what the page costs a whole `bms run` of 18 cells, one to a 10 ms slot, with each kind of client.

Run it as `python -m benchmarks.web`. It takes two minutes.
"""

import contextlib
import socket
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.service_process import measure, pack_table, running
from tests.mosquitto import free_port

WARM_UP_S, WINDOW_S = 4, 15
MAX_ROUNDS = 5000  # of one client


def ask(port, path, stall_s=0):
    with socket.socket() as client:
        client.settimeout(30)
        if stall_s:
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        client.connect(("127.0.0.1", port))
        client.sendall(f"GET /{path} HTTP/1.0\r\n\r\n".encode())
        time.sleep(stall_s)
        while not stall_s and client.recv(65_536):
            pass


def viewer(port):
    ask(port, "data/view")
    ask(port, "data/history?span_s=600")
    time.sleep(1)


def run(label, enabled="true", clients=()):
    def repeat(client):
        for _ in range(MAX_ROUNDS):
            if time.monotonic() > end:
                return
            with contextlib.suppress(OSError):
                client(port)

    with tempfile.TemporaryDirectory() as folder:
        config, port = Path(folder) / "bms.toml", free_port()
        tables = f"[mqtt]\nembedded_port = 0\n[web]\nenabled = {enabled}\nport = {port}\n"
        config.write_text(tables + pack_table("pack", 18))
        with running(config) as child, ThreadPoolExecutor(len(clients) + 1) as pool:
            end = time.monotonic() + WARM_UP_S + WINDOW_S
            pool.map(repeat, clients)
            time.sleep(WARM_UP_S)
            (usage,) = measure([child], [config], WINDOW_S)
    print(
        f"{label}: {usage.peak_mb:.0f} MB, {usage.core_percent:.1f} % of a core, "
        f"{usage.slots_per_s:.0f} slots/s, {usage.late_p99_ms:.1f} ms late at p99"
    )


if __name__ == "__main__":
    run("Page off", enabled="false")
    run("One viewer", clients=[viewer])
    run("100 clients that never read", clients=[lambda port: ask(port, "metrics", stall_s=5)] * 100)
    run("20 clients that ask without pause", clients=[lambda port: ask(port, "metrics")] * 20)
