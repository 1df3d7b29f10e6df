#!/bin/sh
# Runs the cluster test program under a one-host Slurm. Needs root, deno, and Debian's slurm-wlm, munge and iproute2.
# Slurm listens on all interfaces, so it gets a network namespace with no way out, and a PID namespace, which none of
# its helpers can outlive. Its files go in a temporary folder.
set -eu
[ "${1-}" = inside ] || exec unshare --net --pid --kill-child --mount-proc "$0" inside
ip link set lo up
# Slurm resolves no address on a host that has only loopback.
ip link add stub type bridge
ip address add 10.77.0.1/32 dev stub

root=$(cd "$(dirname "$0")/../../../.." && pwd)
program=$root/apps/runtime/cluster/testing/program.ts
folder=$(mktemp -d)
daemons=
# Asked politely, slurmd can wait for ever on a step that is ending.
trap 'kill -KILL $daemons; wait; rm -rf "$folder"' EXIT
trap 'exit 1' INT TERM
cd "$folder"
chmod 711 .

export SLURM_CONF="$folder/slurm.conf" NO_COLOR=1
cat > "$SLURM_CONF" <<EOF
ClusterName=test
SlurmctldHost=$(hostname -s)(127.0.0.1)
AuthInfo=socket=$folder/munge.socket
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
ProctrackType=proctrack/linuxproc
SlurmdParameters=config_overrides
NodeName=$(hostname -s) NodeAddr=127.0.0.1 CPUs=4
PartitionName=all Nodes=ALL Default=YES
EOF

mungekey --create --keyfile munge.key
munged --foreground --key-file munge.key --socket "$folder/munge.socket" --pid-file munge.pid --seed-file munge.seed \
  > daemons.log 2>&1 &
daemons=$!
timeout 30 sh -c 'until [ -S munge.socket ]; do sleep 0.1; done'
for daemon in slurmctld slurmd; do
  $daemon -D >> daemons.log 2>&1 &
  daemons="$! $daemons"
done
timeout 60 sh -c 'until sinfo -h -o %t | grep -qx idle; do sleep 0.2; done' || { cat daemons.log; exit 1; }

# check CLAIM STATUS PATTERN COUNT COMMAND...: the command exits with STATUS, and COUNT of its lines match PATTERN.
check() {
  claim=$1 expected=$2 pattern=$3 count=$4
  shift 4
  timeout 60 "$@" > output 2>&1 && status=0 || status=$?
  if [ "$status" != "$expected" ] || [ "$(grep -c "$pattern" output)" != "$count" ]; then
    echo "FAILED with status $status: $claim"
    cat output
    exit 1
  fi
  echo "ok: $claim"
}
srun --version
# The deno that npm installs is a wrapper, which would lose Slurm's descriptor.
set -- "$(deno eval 'console.log(Deno.execPath())')" run -A --config "$root/deno.json" "$root/apps/main.ts" node
check "srun --mpi=pmi2 needs no flags, and its ranks share memory" 0 '"exact":true.*"neighbours":\[.,.\]' 3 \
  srun --mpi=pmi2 -n 3 "$@" "$program" ring
check "a node that throws ends the step" 137 "Error: node 1 gives up" 1 srun --mpi=pmi2 -n 2 "$@" "$program" fail
check "with --keep-going it does not" 1 '"call":"node-down"' 1 srun --mpi=pmi2 -n 2 "$@" --keep-going "$program" survive
check "plain srun needs --join and a secret" 0 '"nodeCount":3,"exact":true' 3 \
  env PARAS_SECRET=sesame srun -n 3 "$@" --join 127.0.0.1:7000 "$program" ring
check "plain srun --kill-on-bad-exit ends the step" 143 "Error: node 1 gives up" 1 \
  env PARAS_SECRET=sesame srun --kill-on-bad-exit -n 2 "$@" --join 127.0.0.1:7000 "$program" fail
check "a batch script is one node" 0 '"nodeCount":1,"exact":true' 1 \
  sh -c 'sbatch --wait -n 3 -o job.out --wrap "$*" && cat job.out' sh "$@" "$program" ring
