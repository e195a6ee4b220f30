#!/usr/bin/env bash
# The linters and the tests, on a machine that may have nothing installed yet.
# With --all, also the scenarios that are marked slow, the installers and the tutorial.
# With --extended, those and the tests that need images from Debian unstable.
# With filters, only the tests that have one of them in their name, and no linter.
set -euo pipefail
cd "$(dirname "$(realpath "${BASH_SOURCE[0]}")")/.."
# shellcheck source=tests/sandbox/packages.sh
source tests/sandbox/packages.sh
# shellcheck source=tests/clients/tools.sh
source tests/clients/tools.sh

features=()
filters=()
left_out=(--skip ::slow::)
for argument; do
    case $argument in
    --all) left_out=() ;;
    --extended) features=(--features extended) left_out=() ;;
    -*) echo "Usage: tests/run.sh [--all | --extended] [FILTER...]" >&2 && exit 2 ;;
    *) filters+=("$argument") left_out=() ;;
    esac
done

step() {
    printf '\n== %s\n' "$*"
    "$@"
}

# Tracked or new, and known by their first line, as some have no extension.
check_shell_scripts() {
    local file scripts=()
    while IFS= read -rd '' file; do
        if [[ -f $file ]] && head -n 1 "$file" | grep -aqE '^#!.*\b(ba|da)?sh\b|^# shellcheck shell='; then
            scripts+=("$file")
        fi
    done < <(git ls-files -z --cached --others --exclude-standard 2>/dev/null ||
        find . \( -name target -o -name vendor \) -prune -o -type f -print0)
    shellcheck --external-sources --source-path=SCRIPTDIR "${scripts[@]}"
}

# The launcher, which the PHP image's recipe compiles.
check_c() {
    local folder=src/desired/build/containers/php_image/recipe/launcher
    cc -fsyntax-only -Wall -Wextra -Wshadow -Wconversion -Werror "$folder"/*.c
    cppcheck --quiet --enable=warning,portability --error-exitcode=1 "$folder"
}

# ruff finds the files itself, tracked or new, and skips what git ignores.
check_python() {
    "$ruff" check --no-cache --target-version py311 .
}

check_php_syntax() {
    tests/sandbox.sh -- docker run --network none --volume "$PWD/examples:/examples:ro" \
        lerd-php84-fpm:local sh -c 'find /examples \( -name vendor -o -name framework -o -name var -o -name "wp-*" \) -prune -o \
            -type f \( -name "*.php" -o -name artisan -o -name console \) -exec php -l {} + >/tmp/report ||
            { grep -v "^No syntax errors" /tmp/report; exit 1; }'
}

# The end-to-end tests mostly wait on engines, so more of them run than there are cores.
run_tests() {
    cargo test --locked "${features[@]}" -- --test-threads "$(($(nproc) + 1))" "${left_out[@]}" "${filters[@]}"
}

stop_preparing() {
    if kill "$preparing" 2>/dev/null; then wait "$preparing" || true; fi
}

ensure_packages shellcheck cppcheck
ensure_ruff
ensure_compose
ensure_sandbox_packages
ensure_clients
ensure_rust rustfmt clippy
export LERD_EDITOR=codemirror

if ((${#filters[@]} > 0)); then
    listed=$(cargo test --locked "${features[@]}" -- --list "${filters[@]}")
    grep -q ': test$' <<<"$listed" || die "no test has such a name: ${filters[*]}"
    tests/sandbox.sh --prepare
    ((${#features[@]} == 0)) || tests/sandbox.sh --prepare --extended
    run_tests
    exit
fi

step cargo fmt --check
step check_shell_scripts
step check_c
step check_python
step check_scripts

# Much of a cold preparation is downloading, so it runs beside the compiler.
# sudo cannot ask for a password from there.
as_root true
tests/sandbox.sh --prepare &
preparing=$!
trap stop_preparing EXIT
step cargo clippy --locked --all-targets "${features[@]}" -- -D warnings
step cargo test --locked "${features[@]}" --no-run
wait "$preparing"
trap - EXIT
((${#features[@]} == 0)) || step tests/sandbox.sh --prepare --extended

step check_php_syntax
step run_tests
((${#left_out[@]} > 0)) || step tests/install.sh
((${#left_out[@]} > 0)) || step tests/tutorial.sh
((${#features[@]} == 0)) || step tests/php-recipe.sh
((${#features[@]} == 0)) || step tests/package.sh
