#!/bin/sh
# Makes sure that PDFs can be made: installs Pango and a font as root, or prints the command that does.
# Usage: system-libraries.sh PYTHON
set -eu

packages="libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0 fonts-dejavu-core"

if "$1" -c 'import weasyprint' >/dev/null 2>&1; then
    exit 0
elif [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
    apt-get update -qq
    # shellcheck disable=SC2086
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $packages
    exit 0
elif command -v apt-get >/dev/null; then
    install="sudo apt-get install -y $packages"
elif command -v dnf >/dev/null; then
    install="sudo dnf install -y pango dejavu-sans-fonts"
else
    install="brew install pango"
fi
echo "PDFs need system libraries that are missing. Install them, then run this again:" >&2
echo "    $install" >&2
exit 1
