#!/bin/sh
# Create a virtual environment with Python 3.12 or newer, from PATH or from pyenv.
set -eu
venv=$1

suits() {
    "$1" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 12))' 2>/dev/null
}

if suits "$venv/bin/python" && "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
    exit 0
fi

# pyenv's shims exist for every version but run only the selected one, so look inside it too.
pyenv_versions=${PYENV_ROOT:-$HOME/.pyenv}/versions
for python in python3 python3.13 python3.12 python3.14 python \
    "$pyenv_versions"/3.13*/bin/python "$pyenv_versions"/3.1[2-9]*/bin/python; do
    if suits "$python"; then
        echo "Creating $venv with $("$python" --version); installing takes a few minutes."
        exec "$python" -m venv "$venv" --clear
    fi
done

cat >&2 <<'MESSAGE'
fieldzoo needs Python 3.12 or newer with its venv module, and found none on PATH or under pyenv.
Install one, then run make again. For example:
  Debian or Ubuntu   sudo apt install python3.12-venv
  macOS              brew install python@3.13
  pyenv              pyenv install 3.13
MESSAGE
exit 1
