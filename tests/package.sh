#!/usr/bin/env bash
# Installs lerd from a packaged crate and from a git URL, and runs the example with each, away from the checkout.
set -euo pipefail
cd "$(dirname "$(realpath "${BASH_SOURCE[0]}")")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
chmod 755 "$work"
# Neither source holds the bundled editor.
unset LERD_EDITOR

# Without optimising, and beside the tests' own build, so that the dependencies are not compiled again.
install_as() {
    cargo install --quiet --locked --debug --target-dir "${CARGO_TARGET_DIR:-$PWD/target}" --root "$work/$1" "${@:2}"
}

cargo package --quiet --locked --no-verify --allow-dirty --target-dir "$work"
tar -xf "$work"/package/lerd-*.crate -C "$work"
install_as crate --path "$work"/lerd-*/
install_as git --git "file://$PWD" lerd
cp -R "$work"/lerd-*/examples/hello "$work/hello"
rm -r "$work"/lerd-*/

for source in crate git; do
    # shellcheck disable=SC2016 # expanded inside the sandbox
    tests/sandbox.sh --engine docker --user -- sh -ec '
        mkdir ~/code && cp -R "$0/hello" ~/code/ && cd ~/code/hello
        "$0/$1/bin/lerd" apply --yes >/dev/null 2>&1
        curl -fsS --noproxy "*" http://hello.localhost | grep -F "Visit 1"
        "$0/$1/bin/lerd" plan --check' "$work" "$source"
done
