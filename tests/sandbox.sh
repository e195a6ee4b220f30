#!/usr/bin/env bash
# Runs a command beside a private, throwaway container engine.
# shellcheck source-path=SCRIPTDIR/sandbox
set -euo pipefail

usage() {
    cat <<'USAGE'
Usage: tests/sandbox.sh [OPTION...] -- COMMAND...
       tests/sandbox.sh --prepare [--engine ENGINE] [--extended]

Runs COMMAND in the current folder with DOCKER_HOST pointing at a new engine, an
empty HOME and no route to any other host. Exits with COMMAND's status, or with
125 if the sandbox itself fails.

  --engine ENGINE     podman (default), rootless (Podman) or docker
  --booted SUITE      boot Debian trixie or sid with systemd, and log in as a user
                      with sudo; sid also has the engine rootless-docker. If
                      COMMAND exits with 133, reboot and run it again
  --also-docker       run Docker too, beside Podman, at /run/docker.sock
  --user              run COMMAND as an ordinary user; implied by rootless
  --privileged-ports  keep ports below 1024 for root
  --no-images         start with no images; pulls come from a loopback registry
  --extended          add the images from Debian unstable, and the PHP mirrors
  --prepare           only fill the cache, for every engine unless one is named

LERD_SANDBOX_CACHE moves the cache from /var/cache/lerd-sandbox.
USAGE
}

lib=$(dirname "$(realpath "${BASH_SOURCE[0]}")")/sandbox
source "$lib/common.sh"
source "$lib/lifetime.sh"
source "$lib/cache.sh"

arguments=("$@")
engine='' booted='' also_docker='' extended='' prepare='' as_user='' first_port=0 images=1
while (($#)); do
    case $1 in
    --engine)
        [[ ${2-} =~ ^(podman|rootless|docker|rootless-docker)$ ]] || die "--engine takes podman, rootless, docker or rootless-docker"
        engine=$2
        shift
        ;;
    --booted)
        [[ ${2-} =~ ^(trixie|sid)$ ]] || die "--booted takes trixie or sid"
        booted=$2
        shift
        ;;
    --also-docker) also_docker=1 ;;
    --user) as_user=1 ;;
    --privileged-ports) first_port=1024 ;;
    --no-images) images='' ;;
    --extended) extended=1 ;;
    --prepare) prepare=1 ;;
    -h | --help) usage && exit ;;
    --) shift && break ;;
    *) die "unknown option '$1'; see --help" ;;
    esac
    shift
done
if [[ -n $prepare ]]; then
    (($# == 0)) || die "--prepare takes no command"
else
    (($#)) || die "no command given; see --help"
fi
[[ $engine != rootless-docker || $booted == sid ]] || die "rootless-docker needs --booted sid"
[[ $engine != docker || $booted != trixie ]] || die "the booted trixie has only Podman"

if ((EUID != 0)); then
    have sudo || die "this needs root, and sudo is not installed"
    exec sudo --preserve-env="$(compgen -e | paste -sd,)" \
        env PATH="$PATH" bash "$checkout/tests/sandbox.sh" "${arguments[@]}"
fi

umask 022
export PATH=$PATH:/usr/sbin:/sbin
ensure_sandbox_packages
open_cache "$extended"
open_scratch

if [[ -n $prepare ]]; then
    for engine in ${engine:-podman rootless docker}; do
        ensure_store "$engine"
    done
    ensure_frameworks
    ensure_system trixie
    [[ -z $extended ]] || ensure_system sid
    exit
fi

engine=${engine:-podman}
store=''
ensure_images
if [[ -n $booted ]]; then
    ensure_frameworks
    ensure_system "$booted"
    isolated --net bash "$lib/booted/run.sh" "$scratch" "$images_path" "$system" "$engine" "$images" "$first_port" "$@"
    exit
fi
if [[ -n $images ]]; then
    ensure_store "$engine"
    store=$(store_path "$engine")
fi
export LERD_SANDBOX_SECOND_STORE=''
if [[ -n $also_docker ]]; then
    ensure_store docker
    LERD_SANDBOX_SECOND_STORE=$(store_path docker)
fi
ensure_frameworks
run_sandbox "$engine" "$store" "$as_user" "$first_port" "$@"
