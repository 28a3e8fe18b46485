"""Measures myogrid's accuracy, and fills page.md in to make validation.md."""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from string import Template

import agreement
import battery
import electrodes
import intervals
import layered
import sound
import velocity
import zone
from bench import Bench

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]


def run(
    study: Callable[[Bench, Path], dict[str, str]],
    program: Path,
    recording: Path,
    images: Path,
    is_smoke: bool,
) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as folder:
        start = time.monotonic()
        parts = study(Bench(program, recording, Path(folder), is_smoke), images)
    print(f"{study.__module__}: {time.monotonic() - start:.0f} s", file=sys.stderr)
    return parts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "docs", help="the folder for the page and images/")
    parser.add_argument("--smoke", action="store_true", help="only show that it runs; needs --out")
    arguments = parser.parse_args()
    if arguments.smoke and arguments.out == ROOT / "docs":
        parser.error("a smoke run's numbers must not replace the manual's; give --out")
    program = Path(os.environ.get("MYOGRID_PROGRAM", ROOT / "target/debug/myogrid")).resolve()
    samples = Path(os.environ.get("MYOGRID_SAMPLES", ROOT.parent / "shared/samples")).resolve()
    recording = samples / "vastus-lateralis/otb_testfile.mat"
    for needed in (program, recording):
        if not needed.is_file():
            parser.error(f"{needed} is absent; use tests/validation/run with MYOGRID_PROGRAM unset")

    images = arguments.out / "images"
    parts: dict[str, str] = {}
    images.mkdir(parents=True, exist_ok=True)
    studies = [
        part.study for part in (agreement, layered, intervals, velocity, battery, sound, electrodes, zone)
    ]
    with ProcessPoolExecutor(1 if arguments.smoke else 2) as pool:
        for job in [
            pool.submit(run, study, program, recording, images, arguments.smoke) for study in studies
        ]:
            parts |= job.result()
    page = Template((HERE / "page.md").read_text(encoding="utf-8")).substitute(parts)
    (arguments.out / "validation.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
