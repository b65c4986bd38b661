# shellcheck shell=bash
# Sourced by tools/env, tools/slurm and .ci/run.

# Installs Debian packages, saying so first. Fails, having done nothing, where that is not allowed.
apt_install() {
    local as_root=()
    [ -z "${ACMPI_NO_APT:-}" ] && command -v apt-get >/dev/null || return 1
    if [ "$(id -u)" != 0 ]; then
        command -v sudo >/dev/null || return 1
        [ -t 0 ] || sudo -n true 2>/dev/null || return 1
        as_root=(sudo)
    fi
    echo "Installing with apt (ACMPI_NO_APT=1 forbids this): $*" >&2
    as_root+=(env DEBIAN_FRONTEND=noninteractive)
    "${as_root[@]}" dpkg --configure -a >&2 || return 1 # an earlier install may have been cut off
    "${as_root[@]}" apt-get -qq update >&2 || true
    "${as_root[@]}" apt-get -qq -y --no-install-recommends install "$@" >/dev/null
}
