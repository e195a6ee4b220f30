# shellcheck shell=bash
# The browser, the MCP client and the checkers for the dashboard's scripts. Source it after packages.sh.

# ensure_node_packages FOLDER: installs what its lock file names, unless that is done.
ensure_node_packages() {
    local stamp=$1/node_modules/.installed-lock.json
    cmp -s "$1/package-lock.json" "$stamp" && return
    note "installing the packages of $1"
    (umask 022 && npm ci --prefix "$1" --ignore-scripts --no-audit --no-fund >&2) || die "could not install them"
    cp "$1/package-lock.json" "$stamp"
}

ensure_clients() {
    ensure_packages chromium
    ensure_node_packages tests/clients
    ensure_node_packages tests/clients/vite
    ensure_node_packages src/web/editor
    ensure_editor_bundle
}

# A new bundle makes cargo compile lerd again, so it is made only when its sources are newer.
ensure_editor_bundle() {
    local bundle=src/web/bundled/codemirror.js
    [[ -e $bundle && -z $(find src/web/editor -maxdepth 1 -type f -newer "$bundle") ]] && return
    (umask 022 && npm run --silent --prefix src/web/editor bundle >&2) || die "could not bundle the editor"
}

check_scripts() {
    tests/clients/node_modules/.bin/biome ci --error-on-warnings --colors=off
    tests/clients/node_modules/.bin/tsc --project src/web
}
