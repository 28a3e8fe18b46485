"""Checks of the real program against software that we did not write."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = Path(os.environ.get("MYOGRID_PROGRAM", ROOT / "target/debug/myogrid"))
SAMPLES = Path(os.environ.get("MYOGRID_SAMPLES", ROOT.parent / "shared/samples")).resolve()


def absent(what):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{what} is absent")


def sample(name):
    if not (SAMPLES / name).exists():
        absent(f"the sample {name}")
    return SAMPLES / name


def tool(name):
    return shutil.which(name) or absent(f"the tool {name}")


class Lab:
    """A scratch folder in which the program runs."""

    def __init__(self, folder):
        self.folder = folder

    def __truediv__(self, name):
        return self.folder / name

    def run(self, *arguments, status=0):
        environment = {**os.environ, "XDG_DATA_HOME": str(self / ".data")}
        command = [PROGRAM, *map(str, arguments)]
        ran = subprocess.run(
            command,
            cwd=self.folder,
            env=environment,
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
        )
        assert status in (None, ran.returncode), ran.stderr
        return ran

    def json(self, *arguments):
        return json.loads(self.run(*arguments, "--json").stdout)

    def csv(self, name):
        return pd.read_csv(self / name)


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)
