"""The report in a real browser, and the tables in a real spreadsheet."""

import gzip
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest
from browser import Browser
from conftest import ROOT, sample, tool
from studies import write_study

NAMES = ["<script>", "=1+1", 'Müller, "A"']

INSPECT = Path(__file__).with_name("inspect_figures.js").read_text()


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


def inspect(browser, folder):
    browser.open(folder / "report.html")
    figures = browser.evaluate(INSPECT)
    requests = [event["request"]["url"] for event in browser.seen("Network.requestWillBeSent")]
    assert [url for url in requests if not url.startswith("data:")] == [(folder / "report.html").as_uri()]
    assert browser.seen("Log.entryAdded") == browser.seen("Runtime.exceptionThrown") == []
    assert all(figure["area"] > 50_000 and figure["marks"] >= 2 for figure in figures)
    assert [figure["clashes"] for figure in figures if figure["clashes"]] == []
    files = list((folder / "figures").iterdir())
    assert len(files) == len(figures)
    return ["".join(ElementTree.parse(file).getroot().itertext()) for file in files]


def test_the_demos_report_draws_every_section_with_no_error_or_request(lab, browser):
    lab.run("demo", "--out", "demo", "--subjects", 3, "--set", "bandpass.high=380")
    assert all("Simulated data" in text for text in inspect(browser, lab / "demo/results"))
    headings = browser.evaluate("[...document.querySelectorAll('h2')].map(heading => heading.id)")
    expected = "findings slopes measures-by-level spectra before-and-after onset-middle-and-end time-courses"
    assert headings == [
        *expected.split(),
        "recovery",
        "statistics",
        "quality-control",
        "methods",
        "provenance",
    ]
    methods = browser.evaluate("document.querySelector('#methods + p + p').textContent")
    assert "from 20 to 380 Hz" in methods
    assert "{" not in methods


def test_analyze_reports_on_the_real_recording(lab, browser):
    lab.run("analyze", sample("vastus-lateralis/otb_testfile.mat"), "--out", "out", "--bad", "5,17")
    assert len(inspect(browser, lab / "out")) == 4
    assert "bad channels were set manually (5,17)" in browser.evaluate("document.body.textContent")


def test_an_example_plugins_measure_of_items_reaches_the_tests_and_each_recording_has_figures(lab, browser):
    spikes = ["--plugin-path", ROOT / "examples/spikes", "--add", "spikes", "--set", "spikes.threshold=4"]
    lab.run("demo", "--out", "demo", "--subjects", 3, *spikes)
    inspect(browser, lab / "demo/results")
    summary, items = (lab.csv(f"demo/results/{name}.csv") for name in ("summary", "spikes"))
    means = items.groupby("recording").spike_amplitude.mean()
    assert summary.set_index("recording").spike_amplitude[means.index].values == pytest.approx(
        means, rel=1e-5
    )
    for name in ("levels", "statistics"):
        assert lab.csv(f"demo/results/{name}.csv").query("measure == 'spike_amplitude'").n.max() == 3
    assert len(list((lab / "demo/results/figures").glob("spike-raster*"))) == len(means) > 20
    assert "Spike amplitude" in browser.evaluate("document.body.textContent")


def test_awkward_names_stay_text_everywhere(lab, browser):
    cells = [("before", None), ("after", 1), ("after", 5), ("after", 10)]
    rows = [
        {
            "subject": subject,
            "muscle": muscle,
            "condition": condition,
            "level": 10,
            "minutes_after": minutes,
            "offset": -5,
            "gain": 1,
        }
        for subject in NAMES
        for muscle in NAMES
        for condition, minutes in cells
    ]
    write_study(lab, rows, "name = '</title><script>alert(1)</script>'")
    lab.run("run", ".")
    texts = inspect(browser, lab / "results")
    page = browser.evaluate("document.body.textContent")
    assert all(name in page and any(name in text for text in texts) for name in NAMES)
    assert browser.evaluate("[document.scripts.length, document.title]") == [
        0,
        "</title><script>alert(1)</script>",
    ]
    assert browser.evaluate("document.querySelector('#recovery') !== null")

    subprocess.run(
        [tool("ssconvert"), lab / "results/summary.csv", lab / "sheet.gnumeric"],
        check=True,
        env={**os.environ, "LC_ALL": "C.UTF-8"},
    )
    sheet = ElementTree.fromstring(gzip.decompress((lab / "sheet.gnumeric").read_bytes()))
    cells = sheet.findall(".//{*}Cell")
    text, number = ({cell.text for cell in cells if cell.get("ValueType") == kind} for kind in ("60", "40"))
    assert all(cell.get("ValueType") for cell in cells), "no cell is a formula"
    assert set(NAMES) <= {words.removeprefix("'") for words in text}
    assert "-5" in number
    assert not any(words.startswith(("-", "'-")) for words in text)


def test_a_report_of_a_thousand_recordings_stays_small_and_folded(lab, browser):
    lab.run("simulate", "one.h5", "--duration", 4, "--rest", 0.3, "--ramp", 0.2, "--rate", 1000)
    rows = [
        {
            "file": "one.h5",
            "subject": f"S{n // 5}",
            "condition": "before",
            "level": [36, 38, 40, 42, 44][n % 5],
            "from": 0.6 + n / 2000,
            "to": 2.6 + n / 2000,
        }
        for n in range(1000)
    ]
    pd.DataFrame(rows).to_csv(lab / "recordings.csv", index=False)
    (lab / "study.toml").write_text("")
    lab.run("run", ".")
    assert (lab / "results/report.html").stat().st_size < 20e6
    browser.open(lab / "results/report.html")
    assert browser.evaluate("document.querySelectorAll('details:not([open]) svg').length") == 1000
    assert (
        browser.evaluate("[...document.querySelectorAll('svg')].filter(svg => svg.checkVisibility()).length")
        < 10
    )


def test_the_tutorials_python_reads_the_results(lab):
    (lab / "biceps").mkdir()
    # On one short column at the usual 20 dB, noise alone moves the slope by 0.003.
    muscle = ["--grid", "8x1@5", "--snr", 40, "--iz", 0, "--cv-sd", 0, "--cv-slope", -0.05]
    lab.run("simulate", "biceps/S01_40MVC.h5", *muscle)
    for command in ["init", "check", "run"]:
        lab.run(command, "biceps")
    code = (ROOT / "docs/tutorial.md").read_text().split("```python")[1].split("```")[0]
    printed = subprocess.run(
        [sys.executable, "-c", code], cwd=lab.folder, capture_output=True, text=True, check=True
    )
    condition, level, slope = printed.stdout.splitlines()[1].split()
    assert (condition, level, float(slope)) == ("before", "40", pytest.approx(-0.05, abs=0.002))
