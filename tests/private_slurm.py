"""A SLURM of our own, with two nodes on this host, on loopback, with its own key and ports.

Its commands are wrappers that name its configuration, so none can reach another cluster.
"""

import getpass
import os
import re
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

CLIENTS = "sbatch srun squeue scancel scontrol sinfo sacct sacctmgr sshare sstat salloc"

CONFIGURATION = """\
ClusterName=gbsdetest
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={ports[0]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool/%n
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.%n.pid
PlugStackConfig={home}/plugstack.conf
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
MinJobAge=600
KillWait=2
ReturnToService=2
JobCompType=jobcomp/filetxt
JobCompLoc={home}/completed.txt
NodeName=DEFAULT CPUs={cpus} RealMemory=16000 State=UNKNOWN
NodeName=node1 NodeHostname=localhost NodeAddr=127.0.0.1 Port={ports[1]}
NodeName=node2 NodeHostname=localhost NodeAddr=127.0.0.1 Port={ports[2]}
PartitionName=test Nodes=node1,node2 Default=YES MaxTime=INFINITE State=UP
PartitionName=urgent Nodes=node1,node2 PriorityTier=2 MaxTime=INFINITE State=UP
"""


def _program(name):
    path = shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin")
    assert path, f"{name} is missing: install slurmctld, slurmd, slurm-client and munge"
    return path


def _free_ports():
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(3)]
        return [each.getsockname()[1] for each in sockets]


def _wait_for(condition, home):
    deadline = time.monotonic() + 60
    while not condition():
        log = (home / "daemons.log").read_text()
        assert time.monotonic() < deadline and "fatal:" not in log, log
        time.sleep(0.2)


def _stop(process):
    process.terminate()
    try:
        process.wait(20)
    except subprocess.TimeoutExpired:
        process.kill()


@contextmanager
def private_slurm(cpus=1):
    """Yields the environment in which to use it, and a function that lists its finished jobs."""
    address = socket.gethostbyname(socket.gethostname())  # where the daemons will listen
    assert address == "127.0.0.1", f"this host's name must resolve to 127.0.0.1, not to {address}"
    with TemporaryDirectory(prefix="slurm") as name, ExitStack() as stack:  # a short socket path
        home = Path(name)
        for folder in ("bin", "state", "spool", "spool/node1", "spool/node2"):
            (home / folder).mkdir()
        text = CONFIGURATION.format(
            home=home, ports=_free_ports(), user=getpass.getuser(), cpus=cpus
        )
        (home / "slurm.conf").write_text(text)
        (home / "munge.key").write_bytes(os.urandom(128))
        (home / "munge.key").chmod(0o600)
        for client in CLIENTS.split():
            wrapper = home / "bin" / client
            command = f'SLURM_CONF={home}/slurm.conf exec {_program(client)} "$@"'
            wrapper.write_text(f"#!/bin/sh\nunset SLURM_CLUSTERS SBATCH_CLUSTERS\n{command}\n")
            wrapper.chmod(0o755)
        env = {"PATH": f"{home}/bin:{os.environ['PATH']}", "SLURM_CONF": f"{home}/slurm.conf"}
        log = stack.enter_context((home / "daemons.log").open("w"))

        def start(program, *flags):
            command = [_program(program), *flags]
            process = subprocess.Popen(command, env=os.environ | env, stdout=log, stderr=log)
            stack.callback(_stop, process)

        def ask(client, *flags):
            return subprocess.run([home / "bin" / client, *flags], capture_output=True).stdout

        files = (f"--{kind}-file={home}/munge.{kind}" for kind in ("key", "pid", "seed"))
        start("munged", "--foreground", "--force", f"--socket={home}/munge.socket", *files)
        _wait_for((home / "munge.socket").exists, home)
        start("slurmctld", "-D", "-f", env["SLURM_CONF"])
        for node in ("node1", "node2"):
            start("slurmd", "-D", "-N", node, "-f", env["SLURM_CONF"])
        _wait_for(
            lambda: ask("sinfo", "-h", "-p", "test", "-o", "%D %T").strip() == b"2 idle", home
        )
        stack.callback(ask, "scancel", "--partition=test")

        def finished():
            lines = (home / "completed.txt").read_text().splitlines()
            return [dict(re.findall(r"(\w+)=(\S*)", line)) for line in lines]

        yield env, finished
