#!/usr/bin/env bash
# Builds the files of a release. docs/install.md describes them.
set -euo pipefail
export LC_ALL=C
umask 022
source=$(dirname "$(realpath "${BASH_SOURCE[0]}")")/..

summary="Declarative local development environment for PHP"
description="A project commits .lerd.yaml. lerd compares it with the real containers,
virtual hosts, databases and env file, says what would change and why, and
makes it so. It runs the sites on Podman or Docker."

usage() {
    cat <<'END'
Build a tarball, a .deb and an .rpm for this architecture, and write install.sh and SHA256SUMS beside them.

Usage: packaging/release.sh [OPTIONS]

  --out FOLDER   Where the files go [default: target/packages]
  --url URL      Where they will be published, for install.sh to download from
  --binary FILE  Pack this lerd instead of compiling one
  --fast         Compress lightly
  --index-only   Write only install.sh and SHA256SUMS, for files gathered from several machines
END
}

die() {
    printf 'release.sh: %s\n' "$*" >&2
    exit 1
}

need() {
    local tool
    for tool; do
        command -v "${tool%=*}" >/dev/null || die "this needs ${tool%=*}, from the package ${tool#*=}"
    done
}

compile() {
    need cargo=rustup
    (cd "$source" && cargo build --profile dist --locked --target-dir "$target")
    binary=$target/dist/lerd
}

inspect_binary() {
    local machine library
    machine=$(readelf --file-header "$binary" | sed -n 's/^ *Machine: *//p') || die "$binary is not a Linux program"
    case $machine in
    *X86-64) arch=x86_64 deb_arch=amd64 ;;
    AArch64) arch=aarch64 deb_arch=arm64 ;;
    *) die "releases are for x86_64 and aarch64, and $binary is for $machine" ;;
    esac
    [[ $("$binary" --version) =~ ^lerd\ ([0-9][0-9A-Za-z.+-]*)$ ]] || die "$binary is not lerd"
    version=${BASH_REMATCH[1]}
    # Both package managers sort 1.0.0~rc.1 before 1.0.0.
    package_version=${version/-/"~"}
    package_version=${package_version//-/.}

    glibc=$(readelf --version-info "$binary" | sed -n 's/.*Name: GLIBC_\([0-9.]*\) .*/\1/p' | sort -V | tail -n 1)
    [[ -n $glibc ]] || die "$binary is not linked against glibc"
    depends="libc6 (>= $glibc)"
    for library in $(readelf --dynamic "$binary" | sed -n 's/.*(NEEDED).*\[\(.*\)\]/\1/p'); do
        case $library in
        libc.so.* | libm.so.* | libdl.so.* | librt.so.* | libpthread.so.* | libutil.so.* | ld-linux*) ;;
        libgcc_s.so.1) depends+=", libgcc-s1" ;;
        *) die "$binary needs $library: name its Debian package in this script" ;;
        esac
    done
}

# install.sh could not choose between two versions in one SHA256SUMS.
refuse_other_versions() {
    local file
    for file in "$out"/lerd-v*-linux-*.tar.gz; do
        [[ ! -e $file || $file == "$out/lerd-v$1-linux-"* ]] || die "$file is of another version than $1: remove that release's files"
    done
}

make_tarball() {
    local name=lerd-v$version-linux-$arch shell
    tree=$work/$name
    install -D "$binary" "$tree/lerd"
    install -m 644 "$source"/{README.md,CHANGELOG.md,LICENSE} "$tree"
    mkdir "$tree/completions"
    "$tree/lerd" man "$tree/man" >/dev/null
    chmod 644 "$tree"/man/*
    for shell in bash zsh fish; do
        "$tree/lerd" completions "$shell" >"$tree/completions/lerd.$shell"
    done
    tar -c --sort=name --owner=0 --group=0 --numeric-owner --mtime="@$SOURCE_DATE_EPOCH" -C "$work" "$name" |
        gzip -n "-$level" >"$work/out/$name.tar.gz"
}

# lay_out ROOT ZSH_FOLDER: what both packages hold. Debian and Fedora differ in where zsh looks.
lay_out() {
    local share=$1/usr/share
    mkdir -p "$1/usr/bin"
    ln "$tree/lerd" "$1/usr/bin/lerd"
    install -Dm 644 "$tree/completions/lerd.bash" "$share/bash-completion/completions/lerd"
    install -Dm 644 "$tree/completions/lerd.zsh" "$share/zsh/$2/_lerd"
    install -Dm 644 "$tree/completions/lerd.fish" "$share/fish/vendor_completions.d/lerd.fish"
    install -Dm 644 -t "$share/man/man1" "$tree"/man/*.1
    gzip -9n "$share"/man/man1/*.1
    install -Dm 644 -t "$share/doc/lerd" "$tree/README.md"
}

make_deb() {
    local root=$work/deb
    lay_out "$root" vendor-completions
    cp "$tree/LICENSE" "$root/usr/share/doc/lerd/copyright"
    gzip -9n <"$tree/CHANGELOG.md" >"$root/usr/share/doc/lerd/changelog.gz"
    mkdir "$root/DEBIAN"
    (cd "$root" && find usr -type f -print0 | sort -z | xargs -0 md5sum >DEBIAN/md5sums)
    # An engine is only suggested, or apt would put Podman beside a Docker that it does not know of.
    cat >"$root/DEBIAN/control" <<END
Package: lerd
Version: $package_version
Architecture: $deb_arch
Maintainer: The lerd contributors
Installed-Size: $(du -sk --apparent-size "$root/usr" | cut -f 1)
Depends: $depends
Recommends: ca-certificates, git
Suggests: podman | docker.io | docker-ce
Section: devel
Priority: optional
Description: $summary
 ${description//$'\n'/$'\n' }
END
    dpkg-deb --root-owner-group "${deb_compression[@]}" --build "$root" "$work/out/lerd_${version}_$deb_arch.deb" >/dev/null
}

make_rpm() {
    local top=$work/rpm
    lay_out "$top/files" site-functions
    cp "$tree/CHANGELOG.md" "$top/files/usr/share/doc/lerd/"
    install -Dm 644 -t "$top/files/usr/share/licenses/lerd" "$tree/LICENSE"
    # rpmbuild adds the libraries and their symbol versions by itself.
    cat >"$top/lerd.spec" <<END
# The three files of a release hold the same program, so nothing may strip or split it.
%global __os_install_post %{nil}
%global debug_package %{nil}
%global _build_id_links none

Name: lerd
Version: $package_version
Release: 1
Summary: $summary
License: MIT
Requires: glibc >= $glibc
Recommends: ca-certificates, git-core
Suggests: podman

%description
$description

%install
cp -al "%{_topdir}/files/." "%{buildroot}"

%files
%defattr(-,root,root,-)
/usr/bin/lerd
/usr/share/bash-completion/completions/lerd
/usr/share/fish/vendor_completions.d/lerd.fish
/usr/share/zsh/site-functions/_lerd
/usr/share/man/man1/*
%doc /usr/share/doc/lerd
%license /usr/share/licenses/lerd
END
    rpmbuild -bb --target "$arch-linux" --define "_topdir $top" --define "_tmppath $top" --dbpath "$top/db" \
        --define "_binary_payload $rpm_compression" --define "_buildhost localhost" \
        --define "use_source_date_epoch_as_buildtime 1" --define "clamp_mtime_to_source_date_epoch 1" \
        "$top/lerd.spec" >"$top/log" 2>&1 || die "rpmbuild failed: $(cat "$top/log")"
    mv "$top/RPMS/$arch"/*.rpm "$work/out/lerd-$version-1.$arch.rpm"
}

write_index() {
    local script tarballs=("$out"/lerd-v*-linux-*.tar.gz)
    [[ -e ${tarballs[0]} ]] || die "$out holds no release"
    version=${tarballs[0]##*/lerd-v}
    version=${version%-linux-*}
    refuse_other_versions "$version"
    script=$(<"$source/install.sh")
    [[ $script == *"published_at=''"* ]] || die "install.sh has no place for the address"
    printf '%s\n' "${script/"published_at=''"/"published_at='$url'"}" >"$out/install.sh"
    chmod 755 "$out/install.sh"
    (cd "$out" && shopt -s nullglob &&
        sha256sum install.sh "lerd-v$version"-linux-*.tar.gz "lerd_$version"_*.deb "lerd-$version"-1.*.rpm >SHA256SUMS)
}

target=$(realpath -m "${CARGO_TARGET_DIR:-$source/target}")
out=$target/packages url='' binary='' index_only=''
# xz, because older releases of dpkg and rpm cannot read zstd.
level=9 deb_compression=(-Zxz) rpm_compression=w6.xzdio
while (($#)); do
    [[ $# -gt 1 || ! $1 =~ ^--(out|url|binary)$ ]] || die "$1 needs a value"
    case $1 in
    --out) out=$(realpath -m "$2") && shift ;;
    --url) url=$2 && shift ;;
    --binary) binary=$(realpath -m "$2") && shift ;;
    --fast) level=1 deb_compression=(-Znone) rpm_compression=w0.gzdio ;;
    --index-only) index_only=1 ;;
    -h | --help) usage && exit ;;
    *) die "there is no option $1; see --help" ;;
    esac
    shift
done
[[ -z $url || $url =~ ^https?://[^\'[:space:]]+$ ]] || die "--url needs an HTTP or HTTPS address, without quotes or spaces"

if [[ -z $index_only ]]; then
    need readelf=binutils dpkg-deb=dpkg rpmbuild=rpm
    [[ -n $binary ]] || compile
    [[ -x $binary ]] || die "there is no program at $binary"
    inspect_binary
    refuse_other_versions "$version"
    # With the commit's time, the same program gives the same files.
    SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git -C "$source" log -1 --format=%ct 2>/dev/null || date +%s)}
    export SOURCE_DATE_EPOCH
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
    mkdir "$work/out"
    make_tarball
    make_deb
    make_rpm
    mkdir -p "$out"
    mv "$work"/out/* "$out"
fi
write_index
printf 'The files of lerd %s are in %s:\n' "$version" "$out"
cut -c 65- "$out/SHA256SUMS"
echo "  SHA256SUMS"
