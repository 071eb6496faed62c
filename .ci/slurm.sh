#!/usr/bin/env bash
# A one-machine Slurm on loopback, for the system tests. Needs root, and Debian's slurm-wlm and munge.
#
#   export SLURM_CONF=$(mktemp -d)/slurm.conf
#   .ci/slurm.sh start
#   .ci/slurm.sh stop
#
# Keys, state and logs go in the folder of SLURM_CONF. Nothing under /etc or /var is touched.
set -euo pipefail
PATH=$PATH:/usr/sbin
folder=$(dirname "${SLURM_CONF:?name the slurm.conf to write, in a scratch folder}")

free_ports() {
    python3 -c 'import socket
print(*(s.getsockname()[1] for s in [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]))'
}

write_configuration() {
    local host=$1 address=$2 controller_port node_port
    read -r controller_port node_port < <(free_ports)
    cat > "$SLURM_CONF" <<END
ClusterName=krigflow
SlurmctldHost=$host($address)
SlurmctldPort=$controller_port
SlurmdPort=$node_port
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$folder/munge.socket,cred_expire=10
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
SlurmctldLogFile=$folder/slurmctld.log
SlurmdLogFile=$folder/slurmd.log
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherParams=OverMemoryKill
KillWait=10
Licenses=solver:1
MinJobAge=3600
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=4000
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=$host NodeAddr=$address CPUs=16 RealMemory=256000
PartitionName=debug Nodes=$host Default=YES MaxTime=1-0 State=UP
END
}

start() {
    local host address
    host=$(hostname -s)
    address=$(getent ahosts "$(hostname)" | awk '$1 ~ /^127\./ { print $1; exit }') || true
    if [[ -z $address && $host != localhost ]]; then
        # The daemons listen wherever the host's name points, so give them a name that points at loopback.
        exec unshare --uts bash -c 'hostname localhost && exec bash "$0" start' "$0"
    fi
    if [[ -z $(ip -4 -o address show | grep -v ' 127\.0\.0\.1/') ]]; then
        # Slurm's name lookups fail on a machine whose only address is 127.0.0.1.
        ip address add 127.0.0.2/8 dev lo
    fi
    mkdir -p "$folder/state" "$folder/spool"
    write_configuration "$host" "${address:-127.0.0.1}"
    mungekey --create --force --keyfile "$folder/munge.key"
    munged --force --key-file "$folder/munge.key" --socket "$folder/munge.socket" \
        --pid-file "$folder/munged.pid" --log-file "$folder/munged.log" --seed-file "$folder/munged.seed"
    slurmctld -c
    slurmd
    for _ in $(seq 120); do
        [[ $(sinfo --noheader --format %T 2> /dev/null) == idle ]] && return
        sleep 0.5
    done
    tail "$folder"/*.log >&2
    stop
    echo "Slurm did not start." >&2
    exit 1
}

stop() {
    local daemon pid
    if [[ -s $folder/slurmctld.pid ]]; then
        scancel --partition debug || true
        for _ in $(seq 80); do
            [[ -z $(squeue --noheader 2> /dev/null) ]] && break
            sleep 0.5
        done
    fi
    for daemon in slurmd slurmctld munged; do
        pid=$(cat "$folder/$daemon.pid" 2> /dev/null) || continue
        if [[ $(cat "/proc/$pid/comm" 2> /dev/null) == "$daemon" ]]; then
            kill "$pid"
            timeout 10 tail --pid "$pid" --sleep-interval 0.1 --follow /dev/null || true
        fi
        rm -f "$folder/$daemon.pid"
    done
}

case ${1:-} in
    start | stop) "$1" ;;
    *) echo "usage: SLURM_CONF=FOLDER/slurm.conf $0 start|stop" >&2; exit 2 ;;
esac
