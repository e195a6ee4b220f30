#!/usr/bin/env bash
# login.sh WITH_PHP COMMAND...: the user's session. At the first, it sets up what a user would have already.
set -euo pipefail
# shellcheck source-path=SCRIPTDIR
source "$(dirname "${BASH_SOURCE[0]}")/../common.sh"

set_up() {
    local version php versions=(84)
    if [[ $LERD_SANDBOX == rootless-docker ]]; then
        dockerd-rootless-setuptool.sh install --force --skip-iptables || return
        docker context use rootless || return
        # Its builds cannot reach the package mirror on loopback.
        versions+=(82)
    fi
    [[ -n $1 ]] || return 0
    for version in "${versions[@]}"; do
        php=library/lerd-php$version-fpm:local
        docker pull --quiet "docker.io/$(published_name "$php")" || return
        docker tag "docker.io/$(published_name "$php")" "docker.io/$php" || return
    done
}

if ((LERD_SANDBOX_BOOT == 1)); then
    output=$(set_up "$1" 2>&1) || die "setting up the engine failed: $output"
fi
exec "${@:2}"
