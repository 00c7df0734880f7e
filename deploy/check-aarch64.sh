#!/bin/bash
# Shows that the wheel estimates on 64-bit ARM, and agrees with this machine. It fails if they differ.
#
# Run it on Debian, with qemu-user, a cross compiler and the checkout's .venv installed. It downloads Debian's
# arm64 Python and the aarch64 wheels into a scratch folder, and installs nothing.

set -euo pipefail
cd "$(dirname "$0")/.."
python=$PWD/.venv/bin/python
cross=aarch64-linux-gnu-gcc
if ! command -v qemu-aarch64 >/dev/null || ! command -v "$cross" >/dev/null; then
    echo "It needs: apt install qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross" >&2 && exit 1
fi
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export OPENBLAS_NUM_THREADS=1

echo "Unpacking Debian's Python for arm64"
mkdir -p "$work"/{lists/partial,cache/archives/partial}
touch "$work/status"
apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o "APT::Sandbox::User=$(id -un)"
    -o "Dir::State::Lists=$work/lists" -o "Dir::State::Status=$work/status" -o "Dir::Cache=$work/cache"
    -o Debug::NoLocking=1)
"${apt[@]}" update
"${apt[@]}" install --download-only --no-install-recommends python3 libpython3-dev libstdc++6 >/dev/null
for deb in "$work"/cache/archives/*.deb; do dpkg-deb --extract "$deb" "$work/root"; done
[[ -e $work/root/lib ]] || ln -s usr/lib "$work/root/lib"
# The processor of a Raspberry Pi 4, so that an instruction that it lacks would stop the run.
arm=(qemu-aarch64 -cpu cortex-a72 -L "$work/root" "$work/root/usr/bin/python3")
version=$("${arm[@]}" -c 'import sys; print("%d.%d" % sys.version_info[:2])')

if [[ $version != $("$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])') ]]; then
    echo "Make .venv with Python $version, which is Debian's." >&2 && exit 1
fi

echo "Compiling the wheel for aarch64, and installing it with its dependencies"
CC=$cross LDSHARED="$cross -shared" _PYTHON_HOST_PLATFORM=linux-aarch64 \
    CFLAGS="-I$work/root/usr/include/python$version -idirafter $work/root/usr/include" \
    SETUPTOOLS_EXT_SUFFIX=".cpython-${version/./}-aarch64-linux-gnu.so" \
    "$python" -m pip wheel --quiet --no-deps --wheel-dir "$work" .
"$python" -m pip install --quiet --no-compile --only-binary :all: --target "$work/arm" --python-version "$version" \
    --platform linux_aarch64 --platform manylinux2014_aarch64 --platform manylinux_2_28_aarch64 "$work"/*.whl
"$python" -m pip install --quiet --no-deps --target "$work/native" .

cd "$work" # away from the checkout, so that only what was installed can be imported
on_arm() { PYTHONPATH=$work/arm "${arm[@]}" "$@"; }
on_native() { PYTHONPATH=$work/native "$python" "$@"; }

on_native - <<'PYTHON'
from pathlib import Path

from bms.logs.writer import LogWriter
from bms.us06 import us06_current
from drivers.simulated.plant import Plant

plant = Plant(cells=18, soc=0.95)
with LogWriter(Path("drive.csv"), cells=18) as log:
    for second, amperes in enumerate([0.0] * 60 + [*us06_current()] * 6):
        plant.step(amperes, 1)
        log.write(second, plant.measured_current(), plant.measured_voltages())
PYTHON

for side in native arm; do
    "on_$side" -c 'import platform as p, numpy, bms.estimator.engine.slots as slots
assert slots.__file__.endswith(".so"), "the engine was not compiled"
print(f"{p.machine()}: Python {p.python_version()}, numpy {numpy.__version__}")'
    "on_$side" -m bms estimate drive.csv --model a123-ahr32113 --initial-soc 0.8 --output "$side.csv" >/dev/null
done
on_arm -c 'import bms.mqtt.embedded_broker, bms.service.service, bms.web.server'

on_native - <<'PYTHON'
import sys

import numpy as np

TOLERANCE = 1e-4  # of SoC and its std: the last digit that MQTT shows

native, arm = (np.loadtxt(f"{side}.csv", delimiter=",", skiprows=1) for side in ("native", "arm"))
worst = np.abs(native - arm).max()
print(f"{len(arm)} rows; cell 1 ends at {arm[-1, 1]:.4f}; the largest difference is {worst:.6f}")
sys.exit(0 if worst <= TOLERANCE else f"They differ by more than {TOLERANCE:g}.")
PYTHON
