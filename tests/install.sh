#!/usr/bin/env bash
# Packs a release and installs it from loopback in every way: install.sh, dpkg, rpm, the action and the CI examples.
# Usage: tests/install.sh [BINARY]
set -euo pipefail
checkout=$(realpath "$(dirname "$(realpath "${BASH_SOURCE[0]}")")/..")

# Copies what a release is made of away from the checkout, and goes on there as an ordinary user.
prepare() {
    # shellcheck source=tests/sandbox/packages.sh
    source "$checkout/tests/sandbox/packages.sh"
    local binary=${1:-${CARGO_TARGET_DIR:-$checkout/target}/debug/lerd} user=()
    [[ -x $binary ]] || die "there is no $binary: run cargo build, or name another binary"
    ensure_packages rpmbuild=rpm readelf=binutils cc=gcc /usr/include/stdio.h=libc6-dev curl wget busybox jq git \
        xz=xz-utils /usr/bin/python3=python3 /usr/lib/python3/dist-packages/yaml=python3-yaml
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
    mkdir "$work"/{source,tmp,home}
    (cd "$checkout" && cp -R --parents install.sh action.yml packaging examples/ci tests/install.sh \
        Cargo.toml README.md CHANGELOG.md LICENSE "$work/source")
    strip -o "$work/lerd" "$binary"
    if ((EUID == 0)); then
        chown -R 65534:65534 "$work"
        user=(setpriv --reuid 65534 --regid 65534 --clear-groups)
    fi
    cd "$work"
    env -i PATH="/usr/bin:/usr/sbin:/bin:/sbin:$PATH" HOME="$work/home" TMPDIR="$work/tmp" \
        "${user[@]}" bash source/tests/install.sh --prepared </dev/null
}

if [[ ${1-} != --prepared ]]; then
    prepare "$@"
    exit
fi

work=$PWD
source=$work/source
www=$work/www
arch=$(uname -m)
deb_arch=$(dpkg --print-architecture)
version=$(./lerd --version | cut -d ' ' -f 2)
small_version=99.0.0-rc.1
small_path=acme/lerd/releases/download/v$small_version
small_tarball=lerd-v$small_version-linux-$arch.tar.gz

fail() {
    printf 'FAILED: %s\n' "$*" >&2
    cat "$work/said" >&2
    exit 1
}

# exits STATUS COMMAND...: runs it, and keeps what it printed for `says`.
exits() {
    local status=0
    "${@:2}" >"$work/said" 2>&1 || status=$?
    ((status == $1)) || fail "${*:2} exited with $status, not $1"
}

has() { grep -qF -- "$2" "$1" || fail "$1 lacks: $2"; }
lacks() { if grep -qF -- "$2" "$1"; then fail "$1 has: $2"; fi; }
says() { has "$work/said" "$1"; }
same() { [[ $1 == "$2" ]] || fail "got '$1', not '$2'"; }
contents() { find "$HOME" "$TMPDIR" -type d -print -o -printf '%p %i %s %m %T@\n' | sort; }

# refuses MESSAGE COMMAND...: it fails, and leaves the home and the temporary folder as they were.
refuses() {
    local before
    before=$(contents)
    exits 1 "${@:2}"
    says "$1"
    diff <(echo "$before") <(contents) || fail "${*:2} changed files"
}

# imitate COMMAND SCRIPT: prints a PATH on which the script stands in for the command.
imitate() {
    local folder
    folder=$(mktemp -d "$work/imitation.XXXXXX")
    printf '#!/bin/sh\n%s\n' "$2" >"$folder/$1"
    chmod +x "$folder/$1"
    echo "$folder:$PATH"
}

# yaml FILE EXPRESSION: what jq makes of it.
yaml() {
    python3 -c 'import json, sys, yaml; json.dump(yaml.safe_load(sys.stdin), sys.stdout)' <"$1" | jq -r "$2"
}

# altered NAME COMMAND...: serves a copy of the small release, with the command run on its unpacked files.
altered() {
    local tree=${small_tarball%.tar.gz}
    mkdir "$www/$1"
    tar -xf "$www/$small_path/$small_tarball" -C "$www/$1"
    (cd "$www/$1/$tree" && "${@:2}")
    (cd "$www/$1" && tar -czf "$small_tarball" "$tree" && sha256sum "$small_tarball" >SHA256SUMS)
}

# A later release of a few kilobytes, which keeps most cases quick. It hands real work to the real lerd.
compile_small_lerd() {
    cc -x c -o "$work/small" - <<END
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
int main(int count, char **words) {
    if (!strcmp(words[1], "--version")) return puts("lerd $small_version") < 0;
    if (!strcmp(words[1], "completions")) return puts(words[2]) < 0;
    if (!strcmp(words[1], "man")) return mkdir(words[2], 0755) || chdir(words[2]) || !fopen("lerd.1", "w");
    if (!strcmp(words[1], "wait")) return sleep(60);
    return execv("$work/lerd", words);
}
END
}

test_release_files() {
    local release=$source/packaging/release.sh
    exits 0 "$release" --binary "$work/lerd" --fast --out "$www/real" --url "$server/real"
    same "$(cd "$www/real" && sha256sum -c SHA256SUMS | xargs)" \
        "install.sh: OK lerd-v$version-linux-$arch.tar.gz: OK lerd_${version}_$deb_arch.deb: OK lerd-$version-1.$arch.rpm: OK"
    refuses "is of another version" "$release" --binary "$work/small" --out "$www/real"
    refuses "is not lerd" "$release" --binary /usr/bin/env --out "$HOME/out"
    refuses "holds no release" "$release" --index-only --out "$HOME/out"
    refuses "--url needs an HTTP" "$release" --index-only --out "$www/real" --url "$server/it's"

    # Without --binary it compiles, and the same program gives the same files.
    export SOURCE_DATE_EPOCH=1700000000
    exits 0 "$release" --binary "$work/small" --out "$www/$small_path"
    exits 0 env CARGO_TARGET_DIR="$work/target" PATH="$(imitate cargo \
        "[ \"\$*\" = 'build --profile dist --locked --target-dir $work/target' ] && install -D $work/small $work/target/dist/lerd")" "$release"
    exits 0 diff "$work/target/packages/SHA256SUMS" "$www/$small_path/SHA256SUMS"
}

# As the workflow does it: each machine packs its own files, and one job lists them all.
test_two_architectures() {
    local machine name rpm_name deb_name
    for machine in "X86-64 x86_64 amd64" "AArch64 aarch64 arm64"; do
        read -r name rpm_name deb_name <<<"$machine"
        exits 0 env PATH="$(imitate readelf "/usr/bin/readelf \"\$@\" | sed 's/Machine:.*/Machine: $name/'")" \
            "$source/packaging/release.sh" --binary "$work/small" --fast --out "$work/$rpm_name"
        same "$(dpkg-deb -W --showformat "\${Architecture} \${Version}" "$work/$rpm_name"/*"_$deb_name.deb")" "$deb_name 99.0.0~rc.1"
        same "$(rpm -qp --dbpath "$work/no-rpms" --qf '%{arch} %{version}' "$work/$rpm_name"/*".$rpm_name.rpm")" "$rpm_name 99.0.0~rc.1"
        install -D -t "$www/both" "$work/$rpm_name"/lerd*
    done
    exits 0 "$source/packaging/release.sh" --index-only --out "$www/both" --url "$server/both"
    same "$(wc -l <"$www/both/SHA256SUMS")" 7
    for name in x86_64 aarch64; do
        exits 0 env PATH="$(imitate uname "[ \$1 = -s ] && echo Linux || echo $name")" sh "$www/both/install.sh"
        has <(tail -n 1 "$work/requests") "/both/lerd-v$small_version-linux-$name.tar.gz"
    done
}

test_install_upgrade_and_remove() {
    local share=$HOME/.local/share running
    exits 0 sh -c "curl -fsSL $server/latest/install.sh | sh"
    says "Installed lerd $version as $HOME/.local/bin/lerd"
    says "is not on your PATH"
    cmp "$HOME/.local/bin/lerd" "$work/lerd"
    has "$share/man/man1/lerd-plan.1" ".TH"
    has "$share/zsh/site-functions/_lerd" "#compdef lerd"
    has "$share/fish/vendor_completions.d/lerd.fish" "complete -c lerd"
    exits 0 bash -c "source '$share/bash-completion/completions/lerd' && complete -p lerd"
    cmp "$share/doc/lerd/LICENSE" "$source/LICENSE"
    cmp "$share/doc/lerd/CHANGELOG.md" "$source/CHANGELOG.md"

    touch "$share/man/man1/lerd-mine.1"
    PATH=$HOME/.local/bin:$PATH
    exits 0 "$source/install.sh" --from "$server/$small_path/"
    lacks "$work/said" PATH
    same "$(ls "$HOME/.local/bin")" lerd
    same "$(cd "$share/man/man1" && echo *)" "lerd-mine.1 lerd.1"

    lerd wait &
    running=$!
    until [[ /proc/$running/exe -ef $HOME/.local/bin/lerd ]]; do sleep 0.05; done
    exits 0 env PATH="$(imitate lerd true)" "$source/install.sh" --from "$www/$small_path"
    says "comes earlier on your PATH"
    same "$(readlink "/proc/$running/exe")" "$HOME/.local/bin/lerd (deleted)"
    kill "$running"

    (cd "$HOME/.local" && xargs rm <share/doc/lerd/files)
    same "$(find "$HOME" "$TMPDIR" -type f -o -name '.lerd-*')" "$share/man/man1/lerd-mine.1"
}

test_failures_change_nothing() {
    local install=("$source/install.sh" --from) good=$server/$small_path
    cp -R "$www/$small_path" "$www/damaged"
    echo >>"$www/damaged/$small_tarball"
    mkdir "$www"/{incomplete,foreign}
    cp "$www/$small_path/SHA256SUMS" "$www/incomplete"
    echo "<html>Sign in</html>" >"$www/foreign/SHA256SUMS"
    altered too-new sh -c 'printf "#!/bin/sh\necho GLIBC_9.9 not found >&2; exit 1" >lerd'

    refuses "this copy has no release address" "$source/install.sh"
    refuses "--from needs a value" "${install[@]}"
    refuses "there is no option --form" "$source/install.sh" --form "$good"
    refuses "only on Linux, and this is Darwin" env PATH="$(imitate uname 'echo Darwin')" "${install[@]}" "$good"
    refuses "this is riscv64" env PATH="$(imitate uname "[ \$1 = -s ] && echo Linux || echo riscv64")" "${install[@]}" "$good"
    refuses "has musl" env PATH="$(imitate ldd 'echo "musl libc" >&2; exit 1')" "${install[@]}" "$good"
    refuses "there is no file $work/SHA256SUMS" "${install[@]}" "$work"
    refuses "lists no release of lerd for $arch" "${install[@]}" "$server/foreign"
    refuses "could not download" "${install[@]}" "$server/api"
    # First on an empty home, and then over an installed release.
    for _ in 1 2; do
        refuses "SHA256SUMS does not exist (404)" "${install[@]}" "$server/v0"
        refuses "$small_tarball does not exist (404)" "${install[@]}" "$server/incomplete"
        refuses "the checksum of $small_tarball is" "${install[@]}" "$server/damaged"
        refuses "GLIBC_9.9 not found" "${install[@]}" "$server/too-new"
        exits 0 "${install[@]}" "$good"
    done
    chmod a-w "$HOME/.local/share/doc/lerd"
    refuses "cannot write to $HOME/.local/share/doc/lerd" "${install[@]}" "$good"
    chmod u+w "$HOME/.local/share/doc/lerd"
    mkdir -p "$HOME/taken/bin/lerd"
    refuses "is a folder" "${install[@]}" "$good" --prefix "$HOME/taken"
    # shellcheck disable=SC2016 # expanded by the imitation
    refuses interrupted env PATH="$(imitate cp 'case "$*" in *zsh*) kill $PPID ;; esac; exec /bin/cp "$@"')" "${install[@]}" "$good"
}

test_a_machine_with_few_tools() {
    local tools=$work/tools tool wget
    mkdir "$tools"
    for tool in awk cat cmp cp dirname grep gzip mkdir mktemp mv rm rmdir sha256sum tail tar uname wc; do
        ln -s "$(command -v busybox)" "$tools/$tool"
    done
    # Debian's busybox shell would run its own wget whatever PATH says.
    local install=(env PATH="$tools" /bin/sh "$source/install.sh")
    refuses "needs curl or wget" "${install[@]}" --from "$server/$small_path"
    for wget in wget busybox; do
        ln -sf "$(command -v "$wget")" "$tools/wget"
        refuses "does not exist (404)" "${install[@]}" --from "$server/v0"
        exits 0 "${install[@]}" --from="$server/$small_path" --prefix="~/with $wget"
        same "$("$HOME/with $wget/bin/lerd" --version)" "lerd $small_version"
    done
    rm "$tools/sha256sum"
    refuses "needs sha256sum" "${install[@]}" --from "$server/$small_path"
}

test_the_go_tool_is_kept() {
    local bin=$HOME/.local/bin
    export LERD_RELEASE_URL=$server/$small_path
    mkdir -p "$bin"
    # Go's linker puts this mark into every program.
    { cat "$work/small" && printf '\377 Go buildinf:'; } >"$work/go"
    install "$work/go" "$bin/lerd"
    refuses "the checksum" "$source/install.sh" --from "$server/damaged"
    exits 0 "$source/install.sh"
    says "lerd adopt --dry-run"
    says "mv \"$bin/lerd-go\" \"$bin/lerd\""
    cmp "$bin/lerd" "$work/small"

    { cat "$work/go" && echo newer; } >"$bin/lerd"
    exits 0 "$source/install.sh"
    says "is now $bin/lerd-go.2"
    cmp "$bin/lerd-go" "$work/go"
    exits 0 "$bin/lerd-go" --version

    ln -sf /usr/bin/true "$bin/lerd"
    exits 0 "$source/install.sh"
    says "Another program was there"
    same "$(readlink "$bin/lerd-old")" /usr/bin/true
}

# The newest glibc of which the program wants a symbol, asked of another tool than the one that release.sh uses.
needed_glibc() {
    objdump -p "$work/lerd" | grep -o 'GLIBC_[0-9.]*[0-9]' | cut -d _ -f 2 | sort -V | tail -n 1
}

# check_package ROOT ZSH_FOLDER
check_package() {
    cmp "$1/usr/bin/lerd" "$work/lerd"
    same "$("$1/usr/bin/lerd" --version)" "lerd $version"
    has <(gzip -dc "$1/usr/share/man/man1/lerd-plan.1.gz") ".TH"
    has "$1/usr/share/bash-completion/completions/lerd" "complete -F"
    has "$1/usr/share/zsh/$2/_lerd" "#compdef lerd"
    has "$1/usr/share/fish/vendor_completions.d/lerd.fish" "complete -c lerd"
}

test_deb() {
    local root=$HOME/root deb=$HOME/lerd.deb small=$www/$small_path/lerd_${small_version}_$deb_arch.deb
    local dpkg=(dpkg --root "$root" --log "$HOME/log" --force-not-root --force-unsafe-io --path-include '/*')
    has_libc() {
        mkdir -p "$root"/var/lib/dpkg/{info,updates}
        printf "Package: %s\nStatus: install ok installed\nArchitecture: $deb_arch\nVersion: %s\nMaintainer: -\nDescription: -\n\n" \
            libc6 "$1" libgcc-s1 12 >"$root/var/lib/dpkg/status"
    }
    curl -fsS -o "$deb" "$server/real/lerd_${version}_$deb_arch.deb"
    same "$(dpkg-deb --field "$deb" Depends)" "libc6 (>= $(needed_glibc)), libgcc-s1"
    same "$(dpkg-deb --contents "$deb" | cut -d ' ' -f 1,2 | sort -u | xargs)" \
        "-rw-r--r-- root/root -rwxr-xr-x root/root drwxr-xr-x root/root"
    has_libc 2.16
    exits 1 "${dpkg[@]}" --install "$small"
    says "lerd depends on libc6"
    rm -r "$root"

    has_libc "$(getconf GNU_LIBC_VERSION | cut -d ' ' -f 2)"
    exits 0 "${dpkg[@]}" --install "$deb"
    check_package "$root" vendor-completions
    (cd "$root" && md5sum --quiet -c var/lib/dpkg/info/lerd.md5sums)
    cmp "$root/usr/share/doc/lerd/copyright" "$source/LICENSE"
    gzip -dc "$root/usr/share/doc/lerd/changelog.gz" | cmp - "$source/CHANGELOG.md"
    exits 0 "${dpkg[@]}" --refuse-downgrade --install "$small"
    cmp "$root/usr/bin/lerd" "$work/small"
    exits 0 "${dpkg[@]}" --purge lerd
    same "$(find "$root" -path "$root/var" -prune -o -type f -print)" ""
}

test_rpm() {
    local root=$HOME/root package=$HOME/lerd.rpm rpm=(rpm --dbpath "$HOME/db")
    # --root would need chroot.
    local upgrade=("${rpm[@]}" --upgrade --nodeps --noplugins --includedocs --badreloc --relocate "/usr=$root/usr")
    curl -fsS -o "$package" "$server/real/lerd-$version-1.$arch.rpm"
    same "$("${rpm[@]}" -qp --qf '[%{filemodes:perms} %{fileusername}:%{filegroupname}\n]' "$package" | sort -u | xargs)" \
        "-rw-r--r-- root:root -rwxr-xr-x root:root drwxr-xr-x root:root"
    same "$("${rpm[@]}" -qp --licensefiles "$package")" /usr/share/licenses/lerd/LICENSE
    exits 1 "${rpm[@]}" --install --test "$package"
    says "glibc >= $(needed_glibc) is needed"
    says "libgcc_s.so.1()(64bit) is needed"

    exits 0 "${upgrade[@]}" "$package"
    check_package "$root" site-functions
    cmp "$root/usr/share/doc/lerd/CHANGELOG.md" "$source/CHANGELOG.md"
    exits 0 "${upgrade[@]}" "$www/$small_path/lerd-$small_version-1.$arch.rpm"
    cmp "$root/usr/bin/lerd" "$work/small"
    exits 0 "${rpm[@]}" --erase --noplugins lerd
    same "$(find "$root" -type f)" ""
}

# Goes into a checkout of one commit, as actions/checkout makes it, whose branch adds Redis to two projects.
open_pull_request() {
    git config --global user.name test
    git config --global user.email test@example.test
    git init -qb main "$HOME/origin"
    cd "$HOME/origin"
    mkdir public admin
    touch public/index.php admin/index.php
    echo 'services: [postgres]' | tee .lerd.yaml >admin/.lerd.yaml
    git add . && git commit -qm first && git switch -qc topic
    echo 'services: [postgres, redis]' | tee .lerd.yaml >admin/.lerd.yaml
    git commit -qam second
    git clone -q --depth 1 "file://$PWD" "$HOME/shop"
    cd "$HOME/shop"
    mkdir "$HOME/runner"
    export RUNNER_TEMP=$HOME/runner GITHUB_WORKSPACE=$PWD GITHUB_SERVER_URL=$server GITHUB_API_URL=$server/api \
        GITHUB_REPOSITORY=acme/shop GITHUB_RUN_ID=1 GITHUB_BASE_REF=main GITHUB_EVENT_PATH=$HOME/event \
        GITHUB_STEP_SUMMARY=$HOME/summary GITHUB_OUTPUT=$HOME/output GITHUB_PATH=$HOME/path USES=acme/lerd
    comes_from acme/shop
    echo '[]' >"$www/comments.json"
}

comes_from() {
    jq -n --arg head "$1" '{pull_request: {number: 7, head: {repo: {full_name: $head}}, base: {repo: {full_name: "acme/shop"}}}}' \
        >"$GITHUB_EVENT_PATH"
}

action() {
    : >"$GITHUB_STEP_SUMMARY" && : >"$GITHUB_OUTPUT" && : >"$GITHUB_PATH"
    python3 "$source/packaging/fake_github.py" action "$source/action.yml" "$@"
}

comments() { jq -r "$1" "$www/comments.json"; }

test_the_action_gates() {
    open_pull_request
    exits 0 action plan=false
    same "$("$(<"$GITHUB_PATH")/lerd" --version)" "lerd $small_version"
    same "$(<"$GITHUB_STEP_SUMMARY")" ""
    exits 0 action
    has "$GITHUB_STEP_SUMMARY" container.lerd-redis
    cmp "$GITHUB_STEP_SUMMARY" "$(sed -n 's/^plan-file=//p' "$GITHUB_OUTPUT")"
    same "$(comments length)" 0
    exits 2 action "fail-on=drift, create"
    has "$GITHUB_OUTPUT" exit-code=2
    has "$GITHUB_STEP_SUMMARY" container.lerd-redis
    exits 0 action base=HEAD fail-on=create
    echo 'services: [postgres-17]' >.lerd.yaml
    exits 2 action
    exits 0 action fail-on=
    echo 'colour: red' >>.lerd.yaml
    exits 1 action "arguments=--verbose --strict"
    has "$GITHUB_STEP_SUMMARY" colour

    exits 1 action "base=\$(touch ran)" "arguments=; touch ran"
    [[ ! -e ran ]] || fail "an input was run as shell text"
    exits 1 action report=mail
    says "::error title=lerd::report must be summary or comment"
    exits 1 action working-directory=nowhere
    says "There is no folder"
    exits 1 action release-url="$server/damaged"
    says "the checksum of"
    USES='' exits 1 action
    says "Set release-url"
}

test_the_action_keeps_one_comment() {
    local example quoted
    open_pull_request
    mapfile -t example < <(yaml "$source/examples/ci/github-comment.yml" '.jobs.review.steps[-1].with | to_entries[] | "\(.key)=\(.value)"')
    exits 0 action "${example[@]}"
    has <(comments '.[0].body') container.lerd-redis

    # Ours is on the second page, behind a hundred copies that a person made.
    quoted=$(comments '[.[0] + {id: range(100), user: {login: "reader", type: "User"}}, .[0]]')
    echo "$quoted" >"$www/comments.json"
    echo 'services: [postgres-17, mailpit]' >.lerd.yaml
    exits 2 action "${example[@]}"
    same "$(comments '[length, (map(.body | contains("lerd-mailpit")) | indices(true))] | tojson')" "[101,[100]]"

    echo 'services: [' >.lerd.yaml
    exits 1 action report=comment
    has <(comments '.[100].body') "lerd plan: failed"
    exits 0 action report=comment working-directory=admin
    same "$(comments length)" 102
    for _ in 1 2; do
        exits 0 action report=comment working-directory=admin token=personal
        same "$(comments '"\(length) \(.[-1].user.login)"')" "103 robot"
    done
}

test_the_action_without_a_comment() {
    open_pull_request
    exits 0 action report=comment token=read-only
    says "::warning title=lerd::The token cannot comment"
    exits 0 action report=comment token=expired
    says "Could not write the comment (HTTP 401)"
    comes_from fork/shop
    exits 2 action report=comment token=read-only fail-on=create
    says "::notice title=lerd::A pull request from a fork cannot comment"
    has "$GITHUB_STEP_SUMMARY" container.lerd-redis
    echo '{}' >"$GITHUB_EVENT_PATH"
    GITHUB_BASE_REF='' exits 0 action report=comment base=origin/main
    says "no pull request to comment on"
    same "$(comments length)" 0
}

test_the_action_shortens_a_long_plan() {
    open_pull_request
    { echo 'env:' && seq -f "  TEXT_%g: '\`\`\` größer $(printf 'x%.0s' {1..80})'" 800; } >>.lerd.yaml
    exits 0 action report=comment
    (($(wc -m <"$GITHUB_STEP_SUMMARY") > 65536)) || fail "the plan is not long enough for this test"
    lacks "$GITHUB_STEP_SUMMARY" "too long"
    same "$(comments '.[0].body' | grep . | tail -n 3)" "\`\`\`\`
</details>
**The plan is too long to show in full.** The [job summary]($server/acme/shop/actions/runs/1) has more."
}

# The end-to-end tests run the rest of these jobs.
test_the_examples_install_a_release() {
    export LERD_RELEASE_URL=$server/$small_path RUNNER_TEMP=$HOME GITHUB_PATH=$HOME/path
    exits 0 bash -ec "$(yaml "$source/examples/ci/github-review.yml" '.jobs.review.steps[] | select(.name == "Install lerd").run')"
    same "$("$(<"$GITHUB_PATH")/lerd" --version)" "lerd $small_version"
    rm -r "$HOME/.local"
    exits 0 bash -ec "$(yaml "$source/examples/ci/gitlab-ci.yml" '."lerd-review".before_script[]'); lerd --version"
    same "$(tail -n 1 "$work/said")" "lerd $small_version"
}

mkdir "$www"
touch said
python3 "$source/packaging/fake_github.py" serve "$www" 2>requests &
serving=$!
trap 'kill "$serving"' EXIT
compile_small_lerd
# The action installs the version that its own Cargo.toml names.
sed -i "0,/^version = .*/s//version = \"$small_version\"/" "$source/Cargo.toml"
until [[ -s $www/port ]]; do
    kill -0 "$serving" || fail "the server did not start: $(<requests)"
    sleep 0.05
done
server=http://127.0.0.1:$(<"$www/port")

# In the order of this file, because later tests install what earlier ones packed.
mapfile -t tests < <(sed -n 's/^\(test_.*\)() {$/\1/p' "$source/tests/install.sh")
for test in "${tests[@]}"; do
    printf '%s ... ' "$test"
    HOME=$(mktemp -d "$work/home.XXXXXX")
    ("$test")
    rm -rf "$HOME"
    echo ok
done
echo "${#tests[@]} passed in $SECONDS seconds"
