#!/usr/bin/env bash
# Installs the system libraries that are missing, where it can, and then sdpmesh into .venv/.
set -euo pipefail
cd "$(dirname "$0")/.."
python=${PYTHON:-python3}

if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    echo "sdpmesh needs Python 3.11 or later. Name one with: make PYTHON=python3.12 ..." >&2
    exit 1
fi

missing=()
command -v g++ >/dev/null || missing+=(g++)
"$python" -c 'import ensurepip' 2>/dev/null || missing+=(python3-venv)
[ -e "$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h" ] || missing+=(python3-dev)
if command -v apt-get >/dev/null; then
    bash scripts/install-packages.sh "${missing[@]}" libsuitesparse-dev libopenblas0-pthread || true
elif command -v brew >/dev/null; then
    if ! brew list suite-sparse >/dev/null 2>&1; then
        echo "Installing SuiteSparse and OpenBLAS with Homebrew."
        brew install suite-sparse openblas || true
    fi
    export SUITESPARSE_INCLUDE_DIR="$(brew --prefix)/include/suitesparse" SUITESPARSE_LIBRARY_DIR="$(brew --prefix)/lib"
fi

[ -x .venv/bin/pip ] || "$python" -m venv .venv
install=(.venv/bin/pip install --quiet --disable-pip-version-check -c constraints.txt)
echo "Installing sdpmesh into .venv/ and compiling its kernels."
"${install[@]}" setuptools wheel Cython numpy scipy
"${install[@]}" --no-build-isolation --editable .
.venv/bin/python -m compileall -q sdpmesh service solver workers

if ! "${install[@]}" --no-build-isolation scikit-sparse >.venv/cholmod.log 2>&1; then
    cat >&2 <<MESSAGE
CHOLMOD could not be built (see .venv/cholmod.log), so sdpmesh will use SciPy's slower sparse factorisation.
To get CHOLMOD, install SuiteSparse's headers and OpenBLAS, and set up again. On Debian and Ubuntu:
    sudo apt-get install libsuitesparse-dev libopenblas0-pthread && rm .venv/ready && make setup
MESSAGE
fi
