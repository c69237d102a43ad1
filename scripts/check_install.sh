#!/bin/sh
# Install the project away from the checkout, from a wheel and from git, and run it from there.
# Only the dependencies are borrowed, from the environment of the Python given.
set -eu
python=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
dependencies=$("$python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')

# A copy, so that the build leaves nothing in the checkout and sees no stray file.
mkdir "$scratch/source"
(cd "$root" && tar -c pyproject.toml README.md LICENSE data_prep models) | tar -x -C "$scratch/source"
cd "$scratch"
git init --quiet source
git -C source add .
git -C source -c user.name=check -c user.email=check@localhost commit --quiet --message check
"$python" -m pip wheel --quiet --no-deps --wheel-dir wheel ./source
"$python" -m pip install --quiet --no-deps --target from_wheel wheel/*.whl
"$python" -m pip install --quiet --no-deps --target from_git "git+file://$scratch/source"

# -S skips the editable install, which would stand in for anything left out of the package.
for installed in from_git from_wheel; do
    export PYTHONPATH="$scratch/$installed:$dependencies"
    "$python" -S -m models list | grep cylindrical_field >/dev/null
    "$python" -S -m models.kriging --dry-run >/dev/null
done
"$python" -S from_wheel/bin/fieldzoo harmonic_regression --seed 1 --out fit >/dev/null
test -s fit/report.html
echo "The installed package works."
