#!/usr/bin/env bash
# Needs a C++ compiler. Its setup.py imports pybind11 without declaring it.
set -euo pipefail
python -m pip install --no-deps --no-build-isolation rils-rols==1.6.7
