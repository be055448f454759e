#!/usr/bin/env bash
# Needs gfortran. It builds only with old tools, which are kept in an environment of their own.
set -euo pipefail
build=$(mktemp -d)
trap 'rm -rf "$build"' EXIT
python -m venv "$build"
"$build/bin/pip" install setuptools==59.8.0 wheel==0.48.0 numpy==1.23.5
SETUPTOOLS_USE_DISTUTILS=stdlib "$build/bin/pip" wheel --no-cache-dir --no-deps --no-build-isolation \
    --wheel-dir "$build" aifeynman==2.0.7
python -m pip install --no-deps "$build"/aifeynman-*.whl
