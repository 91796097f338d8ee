#!/usr/bin/env bash
# Makes the Debian package and unpacks it, without installing it.
# shellcheck source=tests/install/support.sh
source "${0%/*}/support.sh"

needs dpkg-shlibdeps file
cpack --config "$BUILD/CPackConfig.cmake" -B . -D CPACK_DEBIAN_COMPRESSION_TYPE=none
package=adios-island_${VERSION}_$(dpkg --print-architecture).deb
dpkg-deb --raw-extract "$package" root

same "$(dpkg-deb --contents "$package" | awk '$2 != "root/root" || $6 !~ /^\.\/usr\// || $1 ~ /^[^l].(.......w|...w)/')" ""
grep -qF 'ExecStart="/usr/bin/ad_serv" ' root/usr/lib/systemd/system/adios-server@.service
[[ -e root/usr/lib/python3/dist-packages/adios_island/library.path ]]

names() { tr , '\n' | awk 'NF { print $1 }'; }
depends=$(dpkg-deb --field "$package" Depends)
echo "Depends: $depends"
needed=$(objdump -p "root/usr/$LIBDIR"/{*.so,adios-island/*} |
  awk '$1 == "NEEDED" && $2 !~ /^libadios/ { print "*-linux-gnu*/" $2 }' | sort -u)
owners=$(xargs dpkg-query --search <<<"$needed" | cut -d : -f 1 | grep -v -e -cross | sort -u)
for owner in $owners; do
  echo "needed: $owner"
  # By its own name, or by one that it provides.
  dpkg-query --show --showformat '${Package},${Provides}\n' "$owner" | names | grep -Fxf - <(names <<<"$depends")
done

PATH=$scratch/root/usr/bin:$PATH
try_commands
