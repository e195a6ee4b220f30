# shellcheck shell=bash
# A signed repository in the layout of the PostgreSQL project's own, for lerd's PHP recipe. build.sh sources it.
# For bookworm it has trixie's clients, with their libraries. For trixie it has nothing newer than Debian's own.
# shellcheck disable=SC2154 # build.sh sets the names

# Must run in the image that has the clients.
# shellcheck disable=SC2016
readonly copy_clients='
    home=/usr/lib/postgresql/$PG_MAJOR
    mkdir -p "/package$home/bin" "/package$home/own"
    for name in psql pg_dump pg_dumpall pg_restore; do
        cp "$home/bin/$name" $(LD_TRACE_LOADED_OBJECTS=1 "$home/bin/$name" | grep -o "/[^ ]*") "/package$home/own"
        printf "#!/bin/sh\nexec $home/own/ld-linux* --library-path $home/own $home/own/$name \"\$@\"\n" >"/package$home/bin/$name"
    done
    chmod 755 "/package$home"/bin/*'

# sign_repository DIR CODENAME ORIGIN POOL: indexes the packages in DIR/POOL.
sign_repository() (
    architecture=$(dpkg --print-architecture)
    cd "$1" || exit
    mkdir -p "$4" "dists/$2/main/binary-$architecture"
    apt-ftparchive packages "$4" >"dists/$2/main/binary-$architecture/Packages"
    apt-ftparchive --option=APT::FTPArchive::Release::{Origin="$3",Codename="$2",Components=main} \
        -o "APT::FTPArchive::Release::Architectures=$architecture" release "dists/$2" >"$work/Release"
    gpg --batch --clearsign --output "dists/$2/InRelease" "$work/Release"
)

# add_postgres_mirror DIR
add_postgres_mirror() {
    local package=$work/postgresql-client suite
    mkdir -p "$package/DEBIAN" "$1/pool/bookworm"
    "${podman[@]}" run --rm --network none --volume "$package:/package" \
        localhost/built/postgis/postgis:17-3.6-alpine sh -euc "$copy_clients"
    printf '%s\n' 'Package: postgresql-client' 'Version: 17+999' "Architecture: $(dpkg --print-architecture)" \
        'Depends: postgresql-client-common' 'Maintainer: lerd' 'Description: newer clients' >"$package/DEBIAN/control"
    dpkg-deb -Zgzip -z1 --build "$package" "$1/pool/bookworm"
    gpg --armor --export >"$1/ACCC4CF8.asc"
    for suite in bookworm trixie; do sign_repository "$1" "$suite-pgdg" postgresql "pool/$suite"; done
}
