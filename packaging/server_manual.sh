#!/usr/bin/env bash
# server_manual.sh AD_SERV: prints its manual page, around what it says of itself.
set -euo pipefail
version=$("$1" --version)
help=$("$1" --help | sed -e 's/\\/\\e/g' -e 's/-/\\-/g' -e 's/^/\\\&/')

cat <<END
.TH ad_serv 1 "" "ADIOS Island ${version#* }"
.SH NAME
ad_serv \- one server of an ADIOS island
.SH DESCRIPTION
.nf
$help
.fi
.SH AS A SERVICE
The systemd unit \fBadios\-server@\fINAME\fR runs the server \fINAME\fR of
\fI/etc/adios\-island/island.yaml\fR as the user \fBadios\fR.
.SH SEE ALSO
\fBadios\fR(1)
END
