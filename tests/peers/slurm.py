"""A one-node Slurm cluster of the real daemons, on the loopback of a network namespace of its own."""

import os
import socket
import subprocess
import time

from conftest import absent, tool

MAX_ARRAY_SIZE = 11
CONFIGURATION = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherParams=OverMemoryKill
JobAcctGatherFrequency=task=1
MaxArraySize={max_array_size}
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP
"""


def wait_for(condition, what, seconds=180):
    """Returns the condition's first true value. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return value


class Slurm:
    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def __enter__(self):
        for name in "munged mungekey slurmctld slurmd sbatch unshare nsenter ip".split():  # noqa: SIM905
            tool(name)
        if os.geteuid() != 0 or subprocess.run(["unshare", "--net", "true"], check=False).returncode:
            absent("the right to run Slurm's daemons in a network namespace")
        try:
            self.start()
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_):
        try:
            self.run("scancel", "--user=root")
            wait_for(lambda: not self.run("squeue", "--noheader"), "the jobs to end", 60)
        finally:
            self.stop()

    def start(self):
        folder, host = self.folder, socket.gethostname().split(".")[0]
        for name in ("state", "spool"):
            (folder / name).mkdir()
        configuration = folder / "slurm.conf"
        configuration.write_text(
            CONFIGURATION.format(host=host, folder=folder, max_array_size=MAX_ARRAY_SIZE)
        )
        # Without a second address, the resolver takes the machine to have no IPv4.
        hold = "ip link set lo up && ip address add 127.0.0.2/8 dev lo && echo up && exec cat"
        holder = subprocess.Popen(
            ["unshare", "--net", "sh", "-c", hold], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self.processes.append(holder)
        assert holder.stdout.readline() == b"up\n"
        self.prefix = ["nsenter", f"--net=/proc/{holder.pid}/ns/net", "env", f"SLURM_CONF={configuration}"]
        self.run("mungekey", "--create", f"--keyfile={folder}/key")
        files = [f"--{name}-file={folder}/munge.{name}" for name in ("pid", "seed", "log")]
        self.daemon(
            "munged",
            "--foreground",
            "--force",
            f"--key-file={folder}/key",
            f"--socket={folder}/socket",
            *files,
        )
        wait_for((folder / "socket").exists, "munged", 30)
        self.daemon("slurmctld", "-D", "-c")
        self.daemon("slurmd", "-D")
        wait_for(lambda: "idle" in self.run("sinfo", "--noheader", check=False), "the node", 60)

    def daemon(self, name, *arguments):
        with open(self.folder / f"{name}.log", "w") as log:
            self.processes.append(subprocess.Popen([*self.prefix, name, *arguments], stdout=log, stderr=log))

    def stop(self):
        for process in reversed(self.processes):
            process.terminate()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def run(self, *command, check=True):
        return subprocess.run([*self.prefix, *command], capture_output=True, text=True, check=check).stdout
