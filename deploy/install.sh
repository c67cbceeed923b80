#!/bin/bash
# Installs, upgrades or removes ppgd as a service, on Raspberry Pi OS or Debian 12 and 13.
#
# Each version gets a venv of its own, and the `current` link moves to it only once it is known to work.
set -euo pipefail
umask 022

SOURCE=$(dirname "$(dirname "$(realpath "$0")")")
PREFIX=/opt/ppgd
UNITS=/etc/systemd/system
RULE=/etc/udev/rules.d/70-ppgd.rules
CONFIG=/etc/ppgd/config.toml
CACHE=/var/cache/ppgd

usage() {
    cat <<END
Usage: sudo deploy/install.sh [--no-mosquitto] [--web] | --uninstall

  --no-mosquitto  do not install a local broker
  --web           also serve the live page, on http://127.0.0.1:8080
  --uninstall     remove ppgd, but keep /etc/ppgd and the logs
END
}

fail() {
    echo "install.sh: $*" >&2
    exit 1
}

booted() { [[ -d /run/systemd/system ]]; }

enabled_units() {
    find "$UNITS" -path '*.wants/ppgd*.service' -printf '%f\n' | sort -u
}

install_packages() {
    local packages=(python3 python3-venv python3-dev gcc libc6-dev pkg-config libsystemd-dev) missing=() package
    [[ $(getconf LONG_BIT) == 64 ]] || packages+=(libopenblas0) # Raspberry Pi's numpy wheels link against it
    # An upgrade leaves the choice of broker as it was.
    if $mosquitto && [[ ! -e $PREFIX/current ]]; then packages+=(mosquitto mosquitto-clients); fi
    for package in "${packages[@]}"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done
    if ((${#missing[@]})); then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
    fi
}

prepare_user_and_config() {
    getent passwd ppgd >/dev/null || useradd --system --user-group --home-dir /nonexistent --shell /usr/sbin/nologin ppgd
    usermod --append --groups dialout ppgd
    mkdir -p /etc/ppgd
    [[ -e $CONFIG ]] || install -m 644 "$SOURCE/config.example.toml" "$CONFIG"
    install -d -o ppgd -g ppgd "$CACHE"
}

build_release() {
    local jit extras=systemd pip=("$release/bin/pip" install --quiet --prefer-binary --only-binary "numpy,scipy")
    if $web; then extras+=,web; fi
    if [[ $(getconf LONG_BIT) == 64 ]]; then
        pip+=(--constraint "$SOURCE/constraints.txt")
    else
        # A 32-bit system often runs on a 64-bit kernel, which would make pip ask for numba.
        pip=(linux32 "${pip[@]}")
    fi
    echo "Installing into $release"
    /usr/bin/python3 -m venv "$release"
    # Debian 12's pip takes no 32-bit wheel on a 64-bit kernel, and would build numpy and scipy for hours.
    "${pip[@]}" 'pip>=25.1'
    "${pip[@]}" --use-pep517 "${SOURCE}[$extras]"
    jit=$(as_service -c 'import sys, ppgd.config, ppgd.errors, ppgd.daemon.service
try: print(ppgd.config.load().signal.jit)
except ppgd.errors.Failure as error: sys.exit(str(error))')
    if [[ $jit == True ]]; then
        echo "Compiling the signal chain, which takes a few minutes on a small Pi"
        as_service -m ppgd.jit
    fi
}

as_service() {
    (cd / && runuser -u ppgd -- env NUMBA_CACHE_DIR="$CACHE" "$release/bin/python" "$@")
}

activate() {
    install -m 644 -t "$UNITS" "$1"/deploy/*.service
    install -D -m 644 "$1/deploy/70-ppgd.rules" "$RULE"
    ln -sfn "$1" "$PREFIX/next"
    mv -T "$PREFIX/next" "$PREFIX/current"
    ln -sfn "$PREFIX/current/bin/ppgd" /usr/local/bin/ppgd
}

restart() {
    booted || return 0
    systemctl daemon-reload
    if command -v udevadm >/dev/null; then udevadm control --reload || true; fi
    enabled_units | xargs -r systemctl restart
}

discard_failed_release() {
    [[ $(readlink "$PREFIX/current") == "$release" ]] && return
    rm -rf "$release"
    echo "install.sh: failed${previous:+, and the old version is still in place}" >&2
}

install_or_upgrade() {
    previous=$(readlink "$PREFIX/current" || true)
    if [[ -e $UNITS/multi-user.target.wants/ppgd-web.service ]]; then web=true; fi
    install_packages
    prepare_user_and_config
    mkdir -p "$PREFIX"
    release=$(mktemp -d "$PREFIX/release-XXXXXX")
    chmod 755 "$release"
    trap discard_failed_release EXIT
    build_release
    install -D -m 644 -t "$release/deploy" "$SOURCE"/deploy/*.service "$SOURCE"/deploy/*.rules

    activate "$release"
    [[ $previous ]] || systemctl enable --quiet ppgd
    if $web; then systemctl enable --quiet ppgd-web; fi
    if ! restart; then
        if [[ $previous ]]; then activate "$previous" && restart; fi
        fail "the new version did not start: see journalctl -u ppgd"
    fi
    find "$PREFIX" -maxdepth 1 -name 'release-*' ! -path "$release" -exec rm -rf {} +
    cat <<END
ppgd is installed, and starts at boot. Try:
  systemctl status ppgd
  mosquitto_sub -t 'ppgd/+/bpm'
  tail -F /var/log/ppgd/readings.csv
END
}

uninstall() {
    if booted; then systemctl stop 'ppgd*.service'; fi
    enabled_units | xargs -r systemctl disable --quiet
    rm -rf "$PREFIX" "$CACHE" "$RULE" /usr/local/bin/ppgd "$UNITS"/ppgd{,@,-web}.service
    if booted; then systemctl daemon-reload; fi
    echo "ppgd is removed. /etc/ppgd, the logs in /var/log, their owner ppgd and Mosquitto are kept."
}

mosquitto=true web=false action=install_or_upgrade
for argument; do
    case $argument in
    --no-mosquitto) mosquitto=false ;;
    --web) web=true ;;
    --uninstall) action=uninstall ;;
    -h | --help) usage && exit ;;
    *) usage >&2 && exit 2 ;;
    esac
done
((EUID == 0)) || fail "run it with sudo"
command -v apt-get >/dev/null || fail "this needs Raspberry Pi OS or Debian"
command -v systemctl >/dev/null || fail "this needs systemd"
$action
