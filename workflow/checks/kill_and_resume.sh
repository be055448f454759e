#!/usr/bin/env bash
# Kill a smoke run while it trains, resume it, and compare it with an unbroken run.
# In the repository, with its environment active, after `make smoke`:
#   workflow/checks/kill_and_resume.sh [snakemake options]
set -euo pipefail
set -m # the run gets a process group of its own, so that the kill reaches its jobs

results=results-resumed
run=(snakemake --cores all --quiet rules --configfile config/smoke.yaml --config results=$results)
run+=("$@")
rm -rf $results

"${run[@]}" &
until compgen -G "$results/models/*/checkpoints/*.pt" >/dev/null; do
    kill -0 $! # stop waiting if the run has failed
    sleep 0.05
done
kill -KILL -- -$!
wait || true
test ! -e $results/manifest.json

"${run[@]}" --unlock
"${run[@]}"
python "$(dirname "$0")/compare_runs.py" results-smoke $results
