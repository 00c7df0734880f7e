"""Every speed benchmark in turn, or those named: python -m benchmarks [engine logs service soak fleet]"""

import sys
from importlib import import_module

for name in sys.argv[1:] or ("engine", "logs", "service", "soak", "fleet"):
    import_module(f"benchmarks.{name}").main()
