#!/bin/sh
# install.sh [--alpine] [--user NAME:UID:GID] PACKAGE...: a recipe's first step.
set -eu

alpine=
if [ "$1" = --alpine ]; then
    alpine=busybox
    shift
fi
if [ "$1" = --user ]; then
    # Made before the package can make it with other ids.
    name=${2%%:*} ids=${2#*:}
    echo "$name:x:${ids#*:}:" >>/etc/group
    echo "$name:x:$ids::/var/lib/$name:/bin/sh" >>/etc/passwd
    shift 2
fi

printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d
chmod 755 /usr/sbin/policy-rc.d
apt-get update
DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends $alpine "$@"
rm -rf /var/lib/apt/lists/* /var/cache/apt/archives/*.deb "$0"

if [ -n "$alpine" ]; then
    rm /bin/bash /bin/rbash
    for applet in nc ps wget; do ln -s /bin/busybox "/usr/local/bin/$applet"; done
fi
