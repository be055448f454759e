#!/usr/bin/env bash
# Run the smoke workflow through a throwaway one-node Slurm. As root, in the repository:
#   apt-get install slurmctld slurmd slurm-client munge iproute2
#   pip install snakemake-executor-plugin-slurm
#   workflow/profiles/slurm/loopback.sh [snakemake arguments]
# The cluster has a network of its own that holds only loopback, so the language model must be
# in the cache already: run the smoke workflow once without Slurm first.
set -euo pipefail

if [[ "${1:-}" != --inside ]]; then
    # Every daemon and job ends with the process namespace.
    exec unshare --net --mount --uts --pid --fork --kill-child --mount-proc "$0" --inside "$@"
fi
shift
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo # glibc resolves no name while 127.0.0.1 is the only address

state=$(mktemp -d)
trap 'rm -rf "$state"' EXIT
chmod 755 "$state"
export HF_HUB_OFFLINE=1
# SLURM_CONF does not reach the plugin's jobs. This mount is seen only inside the namespace.
mount -t tmpfs none /etc/slurm
cat >/etc/slurm/slurm.conf <<END
ClusterName=loopback
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state
SlurmdSpoolDir=$state/spool
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
MinJobAge=600
NodeName=localhost NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=$(free -m | awk '/Mem/ {print $2}')
PartitionName=all Nodes=localhost Default=YES
END

mungekey --create --keyfile "$state/munge.key"
munged --key-file "$state/munge.key" --socket "$state/munge.socket" \
    --pid-file "$state/munge.pid" --log-file "$state/munge.log" --seed-file "$state/munge.seed"
slurmctld -D >"$state/daemons.log" 2>&1 &
slurmd -D >>"$state/daemons.log" 2>&1 &
timeout 60 srun true || { cat "$state/daemons.log" && exit 1; }

# There is no accounting database, so job states come from squeue.
snakemake --profile "$(dirname "$0")" --configfile config/smoke.yaml \
    --slurm-status-command squeue --slurm-no-account \
    --slurm-init-seconds-before-status-checks 5 "$@"
