"""Stands in for systemctl under a scratch prefix: it runs the installed unit's own command, and waits for
its READY=1 as systemd would. It knows of no process but those that it started."""

import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil

PREFIX = Path(os.environ["SCRATCH_PREFIX"])


def main_process(unit):
    try:
        process = psutil.Process(int((PREFIX / f"{unit}.pid").read_text()))
        return process if process.status() != psutil.STATUS_ZOMBIE else None
    except (FileNotFoundError, psutil.NoSuchProcess):
        return None


def start(unit):
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a unit inherits nothing from whoever asked for it
    command = re.search("^ExecStart=(.*)", (PREFIX / "etc/systemd/system" / unit).read_text(), re.M)[1]
    words = [f"{PREFIX}{word}" if word.startswith("/") else word for word in command.split()]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notices, (PREFIX / "journal").open("a") as log:
        notices.bind("")
        notices.settimeout(0.05)
        env = os.environ | {
            "NOTIFY_SOCKET": f"@{notices.getsockname()[1:].decode()}",
            "STATE_DIRECTORY": f"{PREFIX}/var/lib/multicell-bms",
        }
        child = subprocess.Popen(words, env=env, cwd=PREFIX, stdout=log, stderr=log, start_new_session=True)
        (PREFIX / f"{unit}.pid").write_text(str(child.pid))
        while child.poll() is None:
            try:
                if notices.recv(100) == b"READY=1":
                    return
            except TimeoutError:
                continue
    sys.exit(f"{unit} failed to start")


def stop(unit):
    if process := main_process(unit):
        process.terminate()
        while main_process(unit):
            psutil.wait_procs([process], timeout=0.05)
    (PREFIX / f"{unit}.pid").unlink(missing_ok=True)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["start", unit]:
            start(unit)
        case ["stop", unit]:
            stop(unit)
        case ["show", "--value", "--property", "ActiveState", unit]:
            print("active" if main_process(unit) else "inactive")
        case ["show", "--value", "--property", "MainPID", unit]:
            print(getattr(main_process(unit), "pid", 0))
        case arguments if arguments != ["daemon-reload"]:
            sys.exit(f"unexpected: {arguments}")
