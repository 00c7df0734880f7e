#!/bin/bash
# Installs or upgrades multicell-bms on Raspberry Pi OS. It never changes the config, and it either
# finishes or leaves the version that was there in place, with its state, and running if it was.

set -euo pipefail
umask 022

USAGE="Usage: sudo deploy/install.sh [--prefix DIR] [WHEEL]

Installs this checkout, or WHEEL. With --prefix, everything goes under DIR as a rehearsal, which needs
no root and touches no user, device or service."

checkout=$(realpath "$(dirname "$0")/..")
package=$checkout
prefix=
python=${PYTHON:-python3}
settle_s=${SETTLE_S:-10} # that the new version must stay up
get_compiler="apt install gcc python3-dev, and run this again."

say() { echo "$*" || true; } # the terminal may be gone, and a rollback must go on
fail() {
    say "install.sh: $*" >&2
    exit 1
}

while (($#)); do
    case $1 in
    --prefix)
        [[ -n ${2:-} ]] || fail "--prefix needs a folder."
        prefix=$(realpath -m -- "$2")
        [[ $prefix != / ]] || fail "leave --prefix out to install on this machine."
        shift
        ;;
    -h | --help) say "$USAGE" && exit ;;
    *.whl)
        [[ -f $1 ]] || fail "$1: no such file."
        package=$(realpath -- "$1")
        ;;
    *) fail "unknown argument $1"$'\n'"$USAGE" ;;
    esac
    shift
done

home=$prefix/opt/multicell-bms
etc=$prefix/etc/multicell-bms
state=$prefix/var/lib/multicell-bms
config=$etc/config.toml
saved=$home/state-before-upgrade

# A rehearsal has no service manager, unless SYSTEMCTL names a stand-in.
if [[ -z $prefix ]]; then systemctl=systemctl; else systemctl=${SYSTEMCTL:-}; fi
control() { [[ -z $systemctl ]] || "$systemctl" "$@"; }
property() { control show --value --property "$2" "$1"; }
running() { [[ $(property "$1" ActiveState) =~ ^(active|activating|deactivating)$ ]]; }

check_machine() {
    [[ -n $prefix || $EUID == 0 ]] || fail "run it with sudo, or rehearse with --prefix DIR."
    [[ -n $prefix || -d /run/systemd/system ]] || fail "systemd is not running on this machine."
    "$python" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null ||
        fail "it needs Python 3.11 or later with venv: use Bookworm or later, and apt install python3-venv."
    [[ -L $home/venv || ! -e $home/venv ]] || fail "$home/venv was not made by this script. Move it away."
    mkdir -p "$home/releases"
    exec 9>"$home/.lock"
    flock --nonblock 9 || fail "another install is running. Wait for it."
}

refuse_during_a_run() {
    ! running bms-cycle.service || fail "a cycler run is in progress. Upgrade when it has ended."
}

can_compile() {
    local compiler=${CC:-cc} headers
    headers=$("$python" -c 'import sysconfig; print(sysconfig.get_config_var("INCLUDEPY"))')
    command -v "${compiler%% *}" >/dev/null && [[ -f $headers/Python.h ]]
}

# A virtual environment cannot be moved, so each release is built where it will stay.
build() {
    [[ $package == *.whl ]] || can_compile ||
        say "Note: with no C compiler or no Python.h, the engine will be interpreted, and far slower." \
            "To compile it, $get_compiler"
    say "Building $new"
    chmod 755 "$new"
    "$python" -m venv "$new"
    local pip=("$new/bin/python" -m pip install --quiet --disable-pip-version-check --prefer-binary) extras=()
    [[ ! -f $etc/requirements.txt ]] || extras=(--requirement "$etc/requirements.txt")
    "${pip[@]}" "$package" smbus2 "${extras[@]}" || fail "pip could not install $package."
    # spidev may need a compiler, and only SPI chains need spidev.
    if ! "${pip[@]}" spidev >"$new/spidev.log" 2>&1; then
        if [[ -n $old ]] && "$old/bin/python" -c 'import spidev' 2>/dev/null; then
            fail "spidev, which the installed version has, could not be installed: $get_compiler"
        fi
        say "Note: spidev could not be installed. To read a chain over SPI, $get_compiler"
    fi
    mkdir "$new/system"
    cp "$checkout"/systemd/*.service "$checkout"/deploy/*.rules "$new/system/"
}

try_out() {
    "$new/bin/bms" init --output "$new/trial.toml" >/dev/null || fail "the new version does not run."
    "$new/bin/bms" check --config "$new/trial.toml" >/dev/null || fail "the new version does not run."
    if [[ -f $config ]] && ! "$new/bin/bms" check --config "$config" >/dev/null; then
        # One that both refuse may only lack a secret that systemd supplies.
        if [[ -n $old ]] && "$old/bin/bms" check --config "$config" &>/dev/null; then
            fail "the new version refuses $config, as above."
        fi
        say "Note: $config does not pass \`bms check\`, as above."
    fi
}

prepare_machine() {
    mkdir -p "$prefix"/{etc/systemd/system,etc/udev/rules.d,usr/local/bin,var/lib}
    local config_owner=() state_owner=()
    if [[ -z $prefix ]]; then
        for group in bms dialout spi i2c; do groupadd --system --force "$group"; done
        id bms &>/dev/null || useradd --system --gid bms --home-dir "$state" --shell /usr/sbin/nologin bms
        usermod --append --groups dialout,spi,i2c bms
        config_owner=(--group bms) state_owner=(--owner bms --group bms)
    fi
    # What is put in the config's folder takes its group, so the service can read it and others cannot.
    [[ -d $etc ]] || install -d --mode 2750 "${config_owner[@]}" "$etc"
    [[ -d $state ]] || install -d --mode 750 "${state_owner[@]}" "$state"
    # So that a command run by hand, such as `bms reset`, finds the state that the service uses.
    [[ -e $etc/state || -L $etc/state ]] || ln -s "$state" "$etc/state"
    ln -sfn "$home/venv/bin/bms" "$prefix/usr/local/bin/bms"
}

# Each file is renamed into place, so a power cut leaves either version of it and never half of one.
activate() {
    local file target
    ln -sfn "$1" "$home/venv.new"
    mv -T "$home/venv.new" "$home/venv"
    for file in "$1"/system/*; do
        if [[ $file == *.rules ]]; then target=udev/rules.d; else target=systemd/system; fi
        target=$prefix/etc/$target/${file##*/}
        install --mode 644 "$file" "$target.new"
        sync "$target.new"
        mv -T "$target.new" "$target"
    done
    control daemon-reload
    if [[ -z $prefix ]]; then
        udevadm control --reload || true
        udevadm trigger --subsystem-match={spidev,i2c-dev,usbmisc} || true
    fi
}

stores() { find "$1/" -maxdepth 1 -type f -name '*.sqlite*' "${@:2}"; }

start_and_watch() {
    control start bms.service || return 1
    local first
    first=$(property bms.service MainPID)
    sleep "$settle_s"
    [[ $(property bms.service ActiveState) == active && $(property bms.service MainPID) == "$first" ]]
}

roll_back() {
    if [[ -n $was_running ]]; then control stop bms.service; fi
    if [[ -n $state_saved ]]; then
        # The new version may have rewritten them in a form that the old one cannot read.
        stores "$state" -exec mv -t "$saved/failed" {} +
        stores "$saved" -exec cp -a -t "$state" {} +
    fi
    if [[ -n $old ]]; then activate "$old"; else rm -f "$home/venv"; fi
    if [[ -n $was_running ]] && ! control start bms.service; then
        say "install.sh: the old version does not start either. See: journalctl -u bms" >&2
    fi
}

on_exit() {
    trap '' HUP INT TERM PIPE
    set +e
    [[ -z $switching ]] || roll_back
    rm -rf "$new"
    say "install.sh: nothing was ${old:+upgraded; the old version is still }installed." >&2
    exit 1
}

check_machine
refuse_during_a_run
old='' was_running='' switching='' state_saved=''
[[ ! -d $home/venv ]] || old=$(realpath "$home/venv")
new=$(mktemp -d "$home/releases/$(date +%Y%m%d-%H%M%S)-XXX")
trap on_exit EXIT
trap exit HUP INT TERM PIPE

build
try_out
prepare_machine
[[ -n $prefix ]] || sync --file-system "$new" # so that a power cut cannot leave the link to half a release

refuse_during_a_run # the build takes minutes
if running bms.service; then was_running=yes; fi
switching=yes
if [[ -n $was_running ]]; then
    control stop bms.service
    rm -rf "$saved"
    install -d --mode 700 "$saved" "$saved/failed"
    stores "$state" -exec cp -a -t "$saved" {} +
    state_saved=yes
fi
activate "$new"
if [[ -n $was_running ]]; then
    start_and_watch || fail "the new version did not stay up. See: journalctl -u bms"
fi
trap - EXIT

# The last one stays, since a command that was started by hand may still be running from it.
for release in "$home"/releases/*; do
    [[ $release -ef $new || $release -ef $old ]] || rm -rf "$release"
done
say "Installed in $home/venv${was_running:+, and the service is running it}."
[[ -f $config ]] || say "Next:
  sudo bms init --driver jbd --cells 4 --output $config    # or another driver; then edit it
  sudo -u bms bms probe --config $config
  sudo systemctl enable --now bms"
