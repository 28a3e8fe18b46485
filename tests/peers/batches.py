"""Studies for the tests of the cache, shards and Slurm, and ways to compare their runs."""

import hashlib
import json
import os
import re
import subprocess
from contextlib import suppress
from pathlib import Path

from conftest import PROGRAM, Lab
from studies import write_study

# A protocol whose second `amplitude` follows a study step, which takes a second pass over the recordings.
TWO_PASSES = """\
pipeline = "two-passes.toml"
[[comparison]]
name = "after-before"
test = "paired"
factor = "condition"
values = ["after", "before"]
"""
TWO_PASS_STEPS = ["bandpass", "contractions", "epochs", "amplitude", "mvc", "spectrum"]


class Site(Lab):
    """A scratch folder in which the program runs behind a `prefix`, such as one that enters a namespace."""

    def __init__(self, folder, prefix=()):
        super().__init__(folder)
        self.prefix, self.program = list(prefix), PROGRAM

    def start(self, *arguments):
        environment = {**os.environ, "XDG_DATA_HOME": str(self / ".data")}
        command = [*self.prefix, self.program, *map(str, arguments)]
        pipe = subprocess.PIPE
        return subprocess.Popen(
            command, cwd=self.folder, env=environment, stdout=pipe, stderr=pipe, text=True
        )

    def run(self, *arguments, status=0):
        process = self.start(*arguments)
        ran = subprocess.CompletedProcess(arguments, 0, *process.communicate())
        assert status in (None, process.returncode), ran.stdout + ran.stderr
        return ran

    def analysed(self, *arguments, status=0):
        """Runs the study, and returns how many recordings it analysed and did not take from the cache."""
        ran = self.run("run", "--no-report", *arguments, status=status)
        return int(re.search(r"(\d+) analysed now", ran.stderr)[1])

    def status(self, *arguments):
        return json.loads(self.run("status", "--json", *arguments, status=None).stdout)

    def tables(self, folder="results"):
        tables = {path.name: path.read_bytes() for path in (self / folder).glob("*.csv")}
        assert "summary.csv" in tables
        return tables

    def entries(self, folder="results"):
        return sorted((self / folder).glob(".myogrid/cache/*/" + "[0-9a-f]" * 64))

    def inputs(self):
        files = (path for path in self.folder.iterdir() if path.is_file())
        return {path: (hashlib.sha256(path.read_bytes()).digest(), path.stat().st_mtime_ns) for path in files}

    def edit(self, name, old, new):
        text = (self / name).read_text()
        assert old in text
        (self / name).write_text(text.replace(old, new))

    def processes(self):
        """The processes of the program that work in this folder."""
        found = []
        for process in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                if (process / "cwd").readlink() == self.folder and (process / "exe").samefile(self.program):
                    found.append(process.name)
        return found

    def small_study(self, subjects=4, settings="", seconds=4.0):
        """Two recordings of noise for each subject."""
        rows = [
            {"subject": f"S{subject}", "condition": condition, "level": 20, "site": "north", "gain": gain}
            for subject in range(subjects)
            for condition, gain in [("before", 1), ("after", 1.2 + subject / 10)]
        ]
        write_study(self, rows, settings, seconds)
        return self

    def two_pass_study(self):
        (self / "protocol.toml").write_text(TWO_PASSES)
        (self / "two-passes.toml").write_text("".join(f'[[step]]\nuse = "{s}"\n' for s in TWO_PASS_STEPS))
        return self.small_study(settings='protocol = "protocol.toml"')
