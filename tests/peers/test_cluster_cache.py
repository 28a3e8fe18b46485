"""The cache and shards: nothing stale, nothing twice, and the clean run's tables after any mishap."""

import os
import random
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from batches import Site
from conftest import PROGRAM, absent, sample, tool
from exports import write_export
from slurm import wait_for


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path).small_study()


def clean_tables(site, *options, status=0):
    shutil.rmtree(site / "clean", ignore_errors=True)
    site.run("run", "--no-report", "--out", "clean", *options, status=status)
    return site.tables("clean")


def test_a_second_run_does_only_what_changed_and_serves_nothing_stale(site):
    # Only the hashes of files that are some seconds old are remembered, which is the case to test.
    wait_for(lambda: time.time() - (site / "study.toml").stat().st_ctime > 3.5, "the files to settle")
    assert [site.analysed(), site.analysed()] == [8, 0]
    first = site.tables()

    site.edit("recordings.csv", "north", "south")
    assert site.analysed() == 0
    assert set(site.csv("results/summary.csv")["site"]) == {"south"}
    site.edit("recordings.csv", "south", "north")

    assert site.analysed("--set", "bandpass.high=300") == 8
    assert site.tables() == clean_tables(site, "--set", "bandpass.high=300") != first
    assert site.analysed("--set", "mvc.tolerance=10") == 0
    assert site.analysed("--from", "1") == 8
    assert site.analysed("--rate", "1024") == 8
    assert site.analysed() == 0
    assert site.tables() == first

    # Other content, of the same size and with the same time.
    before, content = (site / "0.mat").stat(), bytearray((site / "0.mat").read_bytes())
    content[4000:8000] = content[8000:12000]
    (site / "0.mat").write_bytes(content)
    os.utime(site / "0.mat", ns=(before.st_atime_ns, before.st_mtime_ns))
    (site / "1.mat").touch()
    assert site.analysed() == 1
    assert site.tables() == clean_tables(site) != first


def test_tables_are_written_again_only_if_they_are_not_as_they_should_be(site):
    site.analysed()
    clean, written = site.tables(), (site / "results/epochs.csv").stat()
    site.analysed()
    assert (site / "results/epochs.csv").stat().st_ino == written.st_ino
    for spoil in (lambda path: path.write_text("edited"), os.remove):
        spoil(site / "results/epochs.csv")
        assert site.analysed() == 0
        assert site.tables() == clean


def test_a_moved_study_keeps_its_cache(site, tmp_path_factory):
    site.analysed()
    moved = Site(shutil.copytree(site.folder, tmp_path_factory.mktemp("elsewhere") / "study"))
    assert moved.status()["done"] == 8
    assert moved.analysed() == 0


def test_an_edited_grid_map_is_not_served_stale(tmp_path):
    site, noise = Site(tmp_path), random.Random(1)
    samples = [[noise.gauss(0, 100) for _ in range(4)] for _ in range(4000)]
    write_export(site / "a.mat", samples, [f"EMG ({n})[uV]" for n in range(1, 5)], 1000)
    (site / "map.csv").write_text("ied_mm,5\n1\n2\n3\n4\n")
    (site / "recordings.csv").write_text("file,subject,condition,level,grid\na.mat,S1,before,20,map.csv\n")
    (site / "study.toml").write_text("")
    assert [site.analysed(), site.analysed()] == [1, 0]
    site.edit("map.csv", "ied_mm,5", "ied_mm,8")
    assert site.analysed() == 1
    assert list(site.csv("results/summary.csv")["ied_mm"]) == [8]


def test_another_build_of_a_plugin_or_of_the_program_is_not_served_stale(site):
    def rebuild(path):
        with open(path, "ab") as file:
            file.write(b"\0")

    (site / "bin").mkdir()
    site.program = shutil.copy(PROGRAM, site / "bin")
    plugin = shutil.copy(PROGRAM.parent / "deps/libmyogrid_amplitude.so", site / "bin")
    assert [site.analysed("--plugin-path", plugin) for _ in range(2)] == [8, 0]
    for path in (plugin, site.program):
        rebuild(path)
        assert site.analysed("--plugin-path", plugin) == 8


READER = """\
import numpy as np
from myogrid_plugin import Signal, reader

@reader(extensions=["lab"])
def lab(content):
    return {"emg": Signal(np.frombuffer(content, "<i2").reshape(-1, 1) * 0.01, 1000, "uV")}
"""


def test_an_edited_python_reader_redoes_the_files_that_it_reads(site):
    (site / "own").mkdir()
    (site / "own/lab.py").write_text(READER)
    (site / "0.lab").write_bytes(random.Random(1).randbytes(8000))
    site.edit("recordings.csv", "0.mat", "0.lab")
    site.prefix = ["env", f"MYOGRID_PYTHON={sys.executable}", "MYOGRID_PLUGIN_PATH=own"]
    assert [site.analysed(), site.analysed()] == [8, 0]
    before = site.csv("results/summary.csv")["rms"][0]
    site.edit("own/lab.py", "0.01", "0.02")
    assert site.analysed() == 1
    assert site.csv("results/summary.csv")["rms"][0] == pytest.approx(2 * before)


def test_a_corrupt_input_fails_alone_and_a_removed_one_leaves_no_trace(site):
    clean, whole = clean_tables(site), (site / "7.mat").read_bytes()
    (site / "7.mat").write_bytes(whole[:5000])
    assert "7.mat" in site.run("run", status=1).stderr
    failed = [row for row in site.status()["recordings"] if row["state"] == "failed"]
    assert [(row["recording"], row["reason"]) for row in failed] == [
        tuple(row) for row in site.csv("results/failures.csv").to_numpy()
    ]
    (site / "7.mat").write_bytes(whole)
    assert site.analysed() == 1
    assert site.tables() == clean

    lines = (site / "recordings.csv").read_text().splitlines()
    (site / "recordings.csv").write_text("\n".join(lines[:-2]))
    assert site.analysed() == 0
    assert site.tables() == clean_tables(site)
    assert not any(b"7.mat" in table for table in site.tables().values())


def test_damaged_entries_are_made_again(site):
    site.analysed()
    clean, entries = site.tables(), sorted(site.entries(), key=lambda path: -path.stat().st_size)
    content = bytearray(entries[0].read_bytes())
    content[len(content) // 2] ^= 1
    entries[0].write_bytes(content)
    entries[1].write_bytes(entries[1].read_bytes()[:-1])
    entries[2].write_bytes(b"")
    entries[3].write_bytes(entries[4].read_bytes())
    assert site.status()["done"] == 4
    said = site.run("run", "--no-report").stderr
    assert "damaged entries in the cache were not used: 4" in said
    assert "4 analysed now" in said
    assert site.tables() == clean


def test_twenty_kills_leave_no_worker_and_no_wrong_table(tmp_path):
    site, moments = Site(tmp_path).small_study(subjects=12), random.Random(7)
    inputs, start = site.inputs(), time.monotonic()
    clean = clean_tables(site)
    duration, interrupted = time.monotonic() - start, 0
    for kill in range(20):
        out = f"killed-{kill}"
        process = site.start("run", "--no-report", "--jobs", 2, "--out", out)
        # Moments follow the run's own progress, so that they fall inside it on any machine.
        stored, delay = moments.randint(0, 25), moments.random() * duration / 10
        while len(site.entries(out)) < stored and process.poll() is None:
            time.sleep(0.001)
        time.sleep(delay if stored in (0, 24, 25) else delay / 10)
        process.kill()
        process.communicate()
        interrupted += process.returncode == -9
        wait_for(lambda: not site.processes(), "the workers to end")
        assert all(path.read_bytes() == clean[path.name] for path in (site / out).glob("*.csv"))
        done = site.status("--out", out)["done"]
        assert done >= min(stored, 24)
        assert site.analysed("--out", out) == 24 - done
        assert site.tables(out) == clean
    assert interrupted > 0
    assert site.inputs() == inputs


def test_two_runs_into_one_folder_leave_the_tables_of_one(site):
    settings = [("--set", f"bandpass.high={high}") for high in (300, 400)]
    clean = [clean_tables(site, *setting) for setting in settings]
    for _ in range(8):
        for process in [site.start("run", "--no-report", *setting) for setting in settings]:
            said = process.communicate()[1]
            assert process.returncode == 0, said
        assert site.tables() in clean


@pytest.fixture
def small_disk(site):
    """Gives the site a small file system at `disk`, in its own mount namespace, and yields a shell there."""
    if subprocess.run([tool("unshare"), "--mount", "true"], check=False).returncode:
        absent("the right to make a mount namespace")
    (site / "disk").mkdir()
    hold = "mount -t tmpfs -o size=4m tmpfs disk && echo up && exec cat"
    pipe = subprocess.PIPE
    command = ["unshare", "--mount", "sh", "-c", hold]
    with subprocess.Popen(command, cwd=site.folder, stdin=pipe, stdout=pipe) as holder:
        assert holder.stdout.readline() == b"up\n"
        site.prefix = ["nsenter", f"--mount=/proc/{holder.pid}/ns/mnt", "env", f"--chdir={site.folder}"]
        yield lambda script: subprocess.run([*site.prefix, "sh", "-ec", script], check=True)


def tables_on_disk(site, shell):
    shell("rm -rf copy; cp -r disk/out copy")
    return site.tables("copy")


def test_a_full_disk_is_named_and_leaves_the_earlier_tables(site, small_disk):
    def fill_but(kilobytes):
        small_disk(f"cat /dev/zero >disk/filler 2>/dev/null || truncate --size=-{kilobytes}K disk/filler")

    clean, inputs = clean_tables(site), site.inputs()
    fill_but(100)
    said = site.run("run", "--no-report", "--out", "disk/out", status=2).stderr
    assert "the disk is full" in said
    assert "disk/out" in said
    small_disk("test ! -e disk/out/summary.csv; rm disk/filler")
    assert 0 < site.analysed("--out", "disk/out") < 8
    assert tables_on_disk(site, small_disk) == clean

    # Now the cache has every result, and the disk fills up between two tables.
    site.edit("recordings.csv", "north", "south")
    fill_but(80)
    said = site.run("run", "--no-report", "--out", "disk/out", status=2).stderr
    assert "the disk is full" in said
    assert ".part" not in said
    assert tables_on_disk(site, small_disk) == clean
    assert not site.processes()
    assert {**site.inputs(), site / "recordings.csv": 0} == {**inputs, site / "recordings.csv": 0}


def test_an_unwritable_folder_is_refused_before_any_work(site, small_disk):
    small_disk("mount -t tmpfs -o ro tmpfs disk")
    for command in (["run"], ["run", "--shard", "1/2"], ["run", "--slurm"], ["merge"]):
        said = site.run(*command, "--out", "disk/out", status=2).stderr
        assert "cannot write into disk/out: the file system is read-only" in said
    small_disk("umount disk")
    site.analysed("--out", "disk/out")
    assert tables_on_disk(site, small_disk) == clean_tables(site)


def test_a_merge_names_what_is_missing_in_the_terminal_and_the_report(site):
    assert [site.analysed("--shard", f"{number}/3") for number in (1, 3)] == [3, 2]
    assert not list((site / "results").glob("*.csv"))
    said, missing = site.run("merge", status=1).stderr, ["1.mat", "4.mat", "7.mat"]
    assert list(site.csv("results/failures.csv")["recording"]) == missing
    for text in (said, (site / "results/report.html").read_text()):
        assert all(f"{name}: its result is missing" in text for name in missing)
    assert [row["recording"] for row in site.status()["recordings"] if row["state"] == "pending"] == missing
    site.analysed("--shard", "2/3")
    site.run("merge")
    assert site.tables() == clean_tables(site)


def test_gnu_parallel_runs_the_shards_of_a_study_with_two_passes(tmp_path):
    site = Site(tmp_path).two_pass_study()
    site.prefix = ["env", f"PARALLEL_HOME={site / '.parallel'}", tool("parallel"), "--quote"]
    site.run("run", "--jobs", 1, "--shard", "{}/3", ":::", 1, 2, 3)
    site.prefix = []
    assert site.status()["pending"] == 8
    site.run("merge", "--no-report")
    assert site.status()["done"] == 8
    assert site.tables() == clean_tables(site)
    assert site.csv("results/summary.csv")["mnf"].notna().all()
    assert site.analysed() == 0


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        (["--shard", "0/3"], "counts from 1"),
        (["--shard", "4/3"], "counts from 1"),
        (["--shard", "2"], "I/N"),
        (["--slurm", "--time", "2h"], "`2h` is not a time limit"),
        (["--slurm", "--memory", "lots"], "`lots` is not an amount of memory"),
        (["--slurm", "--sbatch=--array=1-2"], "`--array`"),
        (["--slurm", "--sbatch", "--qos long"], "one word"),
        (["--partition", "main"], "--slurm"),
    ],
)
def test_bad_options_are_explained(site, options, phrase):
    assert phrase in site.run("run", *options, status=2).stderr
    assert not (site / "results").exists()


def test_without_slurm_a_dry_run_works_and_a_submission_says_why_not(site):
    site.prefix = [tool("env"), f"PATH={site.folder}"]
    assert (
        "--array=0-2%2" in site.run("run", "--slurm", "--dry-run", "--tasks=3", "--max-concurrent=2").stdout
    )
    assert "login node" in site.run("run", "--slurm", status=2).stderr
    assert not (site / "results").exists()
    site.edit("study.toml", "[options]", '[slurm]\npartiton = "a"\n[options]')
    assert "did you mean `partition`" in site.run("run", status=2).stderr


def test_a_changed_sidecar_is_never_served_stale_and_a_folder_can_be_a_recording(tmp_path):
    site = Site(tmp_path)
    samples = np.random.default_rng(1).normal(0, 100, 4000).astype("<i2")
    samples.tofile(site / "a.dat")
    (site / "a.hea").write_text("a 1 1000 4000\na.dat 16 1/uV 16 0\n")
    (site / "recordings.csv").write_text("file,subject,condition,level,grid\na.hea,A,before,20,bipolar\n")
    (site / "study.toml").write_text("")
    before = site.json("run", ".", "--no-report")[0]["rms"]
    (2 * samples).tofile(site / "a.dat")
    assert site.json("run", ".", "--no-report")[0]["rms"] == pytest.approx(2 * before)

    module = sample("openhdemg/noise_module")
    (site / "recordings.csv").write_text(f"file,subject,condition,level,from\n{module},A,before,20,0\n")
    options = [".", "--grid=bipolar", "--set=epochs.length=0.05"]
    assert [site.analysed(*options), site.analysed(*options)] == [1, 0]
