"""Every speed benchmark, each in its own process, or those named: python -m benchmarks [engine ...]"""

import subprocess
import sys

for name in sys.argv[1:] or ("engine", "logs", "service", "web", "soak", "fleet"):
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
