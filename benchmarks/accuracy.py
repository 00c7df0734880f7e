"""The figures in docs/accuracy.md: python -m benchmarks.accuracy [REFERENCE_DATA]"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

OURS = f"{sys.executable} -m bms"
METHODS = {
    "ours": OURS,
    "plain EKF": f"{sys.executable} -m benchmarks.baselines plain",
    "counting": f"{sys.executable} -m benchmarks.baselines counting",
}


def score(reference, title, suite, command, *options):
    arguments = [sys.executable, reference / "score.py", suite, "--command", command, *options]
    done = subprocess.run(arguments, capture_output=True, text=True)
    print(f"\n== {title}\n{done.stdout}{done.stderr}", end="", flush=True)


def one_temperature(data):
    """Each cell identified from its first two logs, and scored on all its others that are not slow tests."""
    cases = {}
    for name, case in json.loads((data / "cases.json").read_text()).items():
        logs = [str(data / log) for log in case["identify"]]
        if left_out := [log for log in logs[2:] if "slow" not in Path(log).name]:
            drives = [*left_out, *(str(data / log) for log in case["drives"])]
            cases[name] = case | {"identify": logs[:2], "drives": drives}
    return cases


def main(reference):
    for suite in ("cells", "pack"):
        for name, command in METHODS.items():
            score(reference, f"{suite}, {name}", suite, command)
    score(reference, "from the slow test alone", "slow", OURS)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "cases.json").write_text(json.dumps(one_temperature(reference / "data" / "cells")))
        score(reference, "identified at one temperature", "cells", OURS, "--data", folder)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "../shared").resolve())
