"""The accuracy study still runs. It stops by itself if the real recording's values leave their limits."""

import os
import re
import subprocess
import sys
from xml.etree import ElementTree

from conftest import PROGRAM, ROOT, SAMPLES, sample


def outline(page):
    """The page without its measured values."""
    return [re.sub(r"[+−]?[\d.]+", "#", line) for line in page.splitlines() if not line.startswith("|")]


def test_a_smoke_run_writes_the_manuals_page_and_its_plots(tmp_path):
    sample("vastus-lateralis/otb_testfile.mat")
    subprocess.run(
        [sys.executable, ROOT / "tests/validation/study.py", "--smoke", "--out", tmp_path],
        env={**os.environ, "MYOGRID_PROGRAM": str(PROGRAM), "MYOGRID_SAMPLES": str(SAMPLES)},
        check=True,
    )
    page, manual = ((folder / "validation.md").read_text() for folder in (tmp_path, ROOT / "docs"))
    assert outline(page) == outline(manual), "run tests/validation/run"
    images = re.findall(r"\((images/.*\.svg)\)", page)
    assert len(images) == 5
    for image in images:
        assert ElementTree.parse(tmp_path / image).getroot().tag.endswith("svg")
        assert (ROOT / "docs" / image).is_file()


def test_a_smoke_run_writes_the_page_on_motor_units(tmp_path):
    sample("vastus-lateralis/otb_testfile.mat")
    subprocess.run(
        [sys.executable, ROOT / "tests/validation/motor_units.py", "--smoke", "--out", tmp_path],
        env={**os.environ, "MYOGRID_PROGRAM": str(PROGRAM), "MYOGRID_SAMPLES": str(SAMPLES)},
        check=True,
    )
    page, manual = (
        (folder / "validation-motor-units.md").read_text() for folder in (tmp_path, ROOT / "docs")
    )
    assert outline(page) == outline(manual), "run tests/validation/run motor-units"
    assert "| White noise | 1 | 0 |" in page and "random phases | 1 | 0 |" in page
