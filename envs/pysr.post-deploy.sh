#!/usr/bin/env bash
# Precompile once, in about five minutes, so that no job has to.
set -euo pipefail
JULIA_PKG_OFFLINE=true julia -O3 --startup-file=no --project=@pysr-0.16.8 \
    -e 'using PyCall, SymbolicRegression'
