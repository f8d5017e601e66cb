"""A single-node SLURM of our own, on loopback, with its own key, ports and configuration.

Its commands are wrappers that name that configuration, so none can reach another cluster.
"""

import getpass
import os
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
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
PlugStackConfig={home}/plugstack.conf
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
MinJobAge=600
ReturnToService=2
JobCompType=jobcomp/filetxt
JobCompLoc={home}/completed.txt
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000 State=UNKNOWN
PartitionName=test Nodes=localhost Default=YES MaxTime=INFINITE State=UP
"""


def _program(name):
    path = shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin")
    assert path, f"{name} is missing: install slurmctld, slurmd, slurm-client and munge"
    return path


def _free_ports():
    with socket.socket() as first, socket.socket() as second:
        for each in (first, second):
            each.bind(("127.0.0.1", 0))
        return first.getsockname()[1], second.getsockname()[1]


def _wait_for(condition, home):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, (home / "daemons.log").read_text()
        time.sleep(0.2)


def _stop(process):
    process.terminate()
    try:
        process.wait(20)
    except subprocess.TimeoutExpired:
        process.kill()


@contextmanager
def private_slurm():
    """Yields the environment in which to use it, and the file that lists its finished jobs."""
    address = socket.gethostbyname(socket.gethostname())  # where the daemons will listen
    assert address == "127.0.0.1", f"this host's name must resolve to 127.0.0.1, not to {address}"
    with TemporaryDirectory(prefix="slurm") as name, ExitStack() as stack:  # a short socket path
        home = Path(name)
        for folder in ("bin", "state", "spool"):
            (home / folder).mkdir()
        text = CONFIGURATION.format(home=home, ports=_free_ports(), user=getpass.getuser())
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
        start("slurmd", "-D", "-N", "localhost", "-f", env["SLURM_CONF"])
        _wait_for(lambda: ask("sinfo", "-h", "-o", "%T").strip() == b"idle", home)
        stack.callback(ask, "scancel", "--partition=test")
        yield env, home / "completed.txt"
