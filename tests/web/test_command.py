"""`bms run` says where its page is, and stays within its memory with the page in use."""

import subprocess
import sys
from urllib.request import ProxyHandler, build_opener

import psutil

MAX_RESIDENT_BYTES = 90e6
CONFIG = """
mqtt = { embedded_port = 0 }
web = { port = 0 }
[[packs]]
name = "bench"
cells = 18
model = "a123-ahr32113"
sources = [{ driver = "simulated" }]
"""


def test_run_prints_the_address_and_stays_small(tmp_path):
    (config := tmp_path / "bms.toml").write_text(CONFIG)
    command = [sys.executable, "-m", "bms", "run", "--config", config]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        try:
            url = next(line for line in child.stdout if line.startswith("Live page: ")).split()[-1]
            for path in ("", "main.js", "metrics", "data/history?span_s=600") * 20:
                with build_opener(ProxyHandler({})).open(url + path, timeout=60) as response:
                    assert response.read()
            resident = psutil.Process(child.pid).memory_info().rss
        finally:
            child.terminate()
    assert child.returncode == 0 and resident < MAX_RESIDENT_BYTES
