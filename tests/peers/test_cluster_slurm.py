"""Studies on a real Slurm."""

import shutil

import pytest
from batches import Site
from slurm import MAX_ARRAY_SIZE, Slurm, wait_for
from terminal import Terminal

SUBMIT = ["run", "--slurm", "--no-report"]


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    with Slurm(tmp_path_factory.mktemp("slurm")) as cluster:
        yield cluster


@pytest.fixture
def site(slurm, tmp_path):
    return Site(tmp_path, slurm.prefix)


def in_second_task(command):
    return ["--tasks=2", "--setup", f'if [ "$SLURM_ARRAY_TASK_ID" = 1 ]; then {command}; fi']


def status_when(site, condition, *options):
    return wait_for(lambda: condition(status := site.status(*options)) and status, "the jobs")


def has_ended(status):
    return not status["slurm"]["active_jobs"]


def reasons(status):
    return [row["reason"] for row in status["recordings"] if row["state"] == "failed"]


def assert_rerun_does_the_rest(site, missing):
    assert not site.processes()
    assert f"{missing} recordings in 1 tasks" in site.run(*SUBMIT, "--wait").stderr
    site.run("run", "--no-report", "--out", "clean")
    assert site.tables() == site.tables("clean")


def test_the_demo_gives_the_same_bytes_on_slurm_in_shards_and_locally(site):
    site.run("demo", "--subjects", 2, "--out", "demo", "--jobs", 2, "--no-report")
    site.run("run", "demo", "--jobs", 1, "--no-report", "--out", "one")
    shards = [site.start("run", "demo", "--shard", f"{number}/3", "--out", "shards") for number in (1, 2, 3)]
    assert [(shard.communicate(), shard.returncode)[1] for shard in shards] == [0, 0, 0]
    site.run("merge", "demo", "--no-report", "--out", "shards")
    ran = site.run("run", "demo", "--slurm", "--wait", "--tasks", 3, "--cpus", 2, "--out", "slurm")
    assert "Slopes by level" in ran.stdout
    assert (site / "slurm/report.html").exists()
    for folder in ("one", "shards", "slurm"):
        assert site.tables(folder) == site.tables("demo/results"), folder
    shutil.rmtree(site / "demo")


def test_a_protocol_that_pools_over_subjects_gives_the_same_bytes_on_slurm(site):
    site.run("demo", "--protocol", "load-fatigue", "--subjects", 3, "--out", "demo", "--no-report")
    site.run("run", "demo", "--slurm", "--wait", "--tasks", 2, "--no-report", "--out", "slurm")
    assert site.tables("slurm") == site.tables("demo/results")


def test_a_job_is_a_snapshot_and_odd_paths_stay_paths(slurm, tmp_path):
    folder = tmp_path / """a b 'c' "d" $HOME $(touch x) `touch y` 100%a %j %% é"""
    folder.mkdir()
    site = Site(folder, slurm.prefix).two_pass_study()
    site.edit("study.toml", "[options]", '[slurm]\ntime = "7"\nmemory = "900M"\nsetup = ["cd /"]\n[options]')
    out = ["--out", "out %A $x 'y'"]
    site.run("run", "--no-report", "--out", "clean")
    assert "--time=7 --mem=900M" in site.run(*SUBMIT, "--dry-run", *out).stdout
    assert not (site / out[1]).exists()
    assert "backslash" in site.run(*SUBMIT, "--out", "a\\b", status=2).stderr

    site.run(*SUBMIT, "--sbatch=--hold", "--tasks=2", "--max-concurrent=1", "--time=9", *out)
    status = site.status(*out)
    assert (status["pending"], status["slurm"]["waiting_for"]) == (8, "JobHeldUser")
    jobs = status["slurm"]["active_jobs"]
    asked = slurm.run("scontrol", "show", "job", jobs[0]).split()
    assert {"TimeLimit=00:09:00", "MinMemoryNode=900M", "ArrayTaskThrottle=1", "CPUs/Task=1"} <= set(asked)
    assert "still at work" in site.run(*SUBMIT, *out, status=2).stderr
    for name in ("study.toml", "recordings.csv", "protocol.toml", "two-passes.toml"):
        (site / name).write_text("half edited")
    slurm.run("scontrol", "release", ",".join(jobs))
    wait_for(lambda: not slurm.run("squeue", "--noheader"), "the jobs")
    assert site.tables(out[1]) == site.tables("clean")
    assert "0 analysed now" in next((site / out[1]).glob(".myogrid/slurm/*/logs/merge.log")).read_text()
    assert list(tmp_path.iterdir()) == [folder]
    assert not {"x", "y"} & {path.name for path in folder.rglob("*")}


def test_cancel_keeps_what_is_done(site, slurm):
    site.small_study().run(*SUBMIT, *in_second_task("sleep 600"))
    status = status_when(site, lambda status: status["done"] == 4 and status["running"] == 1)
    assert (status["pending"], status["slurm"]["merge"]) == (3, "pending")
    assert "Cancelled job" in site.run("cancel").stdout
    assert ["cancelled" in why for why in reasons(status_when(site, has_ended))] == [True] * 4
    assert not (site / "results/summary.csv").exists()
    assert "No Slurm job" in site.run("cancel").stdout
    assert_rerun_does_the_rest(site, 4)


def test_scancel_in_mid_run_gives_a_merge_that_names_the_missing(site, slurm):
    inputs = site.small_study(subjects=100, seconds=20).inputs()
    waiting = site.start("run", "--slurm", "--wait", "--no-report", "--tasks=1")
    wait_for(site.entries, "the first result")
    slurm.run("scancel", slurm.run("squeue", "--noheader", "--states=running", "--format=%F").strip())
    said = waiting.communicate()[1]
    assert waiting.returncode == 1, said
    failures = site.csv("results/failures.csv")
    assert all(
        f"{name}: its result is missing, as its task was cancelled" in said for name in failures["recording"]
    )
    assert site.status()["failed"] == len(failures)
    assert_rerun_does_the_rest(site, len(failures))
    assert site.inputs() == inputs


def test_a_task_killed_at_its_time_or_memory_limit_shows_as_that(site, slurm):
    site.small_study().run(*SUBMIT, *in_second_task("sleep 600"))
    array = status_when(site, lambda status: status["done"] == 4 and status["running"])["slurm"][
        "active_jobs"
    ][0]
    # The shortest limit is a minute, which need not be waited for.
    slurm.run("scontrol", "update", f"JobId={array}_1", "EndTime=now+1")

    hog = "python3 -c 'import time; held = b\"x\" * 400_000_000; time.sleep(600)'"
    site.run(*SUBMIT, "--out", "hog", "--memory=200M", *in_second_task(hog))
    site.run(*SUBMIT, "--out", "broken", *in_second_task("no-such-module"))
    for out, phrase in [("hog", "memory limit"), ("broken", "command not found"), ("results", "time limit")]:
        status = status_when(site, has_ended, "--out", out)
        assert [phrase in why for why in reasons(status)] == [True] * 4, status
        assert site.csv(f"{out}/failures.csv")["reason"].str.contains(phrase).all()
        # Slurm forgets a job after some minutes. Then, as with no Slurm to ask, the logs must tell.
        alone = Site(site.folder, ["env", f"PATH={site.folder}"])
        assert reasons(alone.status("--out", out)) == reasons(status)
    site.run("status", status=1)
    assert_rerun_does_the_rest(site, 4)


def test_a_refused_job_leaves_nothing_queued(site, slurm):
    site.small_study()
    for option, phrase in [("--partition=none", "partition"), ("--merge-memory=9T", "Memory")]:
        said = site.run(*SUBMIT, "--setup=sleep 600", option, status=2).stderr
        assert "nothing was submitted" in said
        assert phrase in said
        assert not slurm.run("squeue", "--noheader", "--states=pending,running")
        assert site.status()["slurm"] is None


def test_a_program_replaced_while_queued_is_refused(site, slurm):
    site.program = shutil.copy(site.small_study().program, site.folder)
    site.run(*SUBMIT, "--sbatch=--hold")
    jobs = site.status()["slurm"]["active_jobs"]
    with open(site.program, "ab") as program:
        program.write(b"\0")
    slurm.run("scontrol", "release", ",".join(jobs))
    status = status_when(site, has_ended)
    assert ["has changed since the study was submitted" in why for why in reasons(status)] == [True] * 8
    assert status["slurm"]["merge"] == "failed"


def test_five_thousand_recordings_fit_a_small_array(site):
    site.small_study(subjects=1, seconds=2)
    rows = ["file,subject,condition,level"]
    for number in range(5000):
        (site / f"r{number}.mat").hardlink_to(site / f"{number % 2}.mat")
        rows.append(f"r{number}.mat,S{number // 2},{['before', 'after'][number % 2]},20")
    (site / "recordings.csv").write_text("\n".join(rows))
    (site / "quick.toml").write_text('[[step]]\nuse = "contractions"\n[[step]]\nuse = "amplitude"\n')
    said = site.run(*SUBMIT, "--wait", "--tasks=100", "--pipeline=quick.toml").stderr
    assert f"5000 recordings in {MAX_ARRAY_SIZE} tasks" in said
    assert site.csv("results/summary.csv")["recording"].nunique() == 5000
    shutil.rmtree(site / "results")


def test_the_workbench_submits_follows_and_cancels(site):
    for level in (20, 40):
        site.run(
            "simulate", f"S1_{level}MVC.h5", "--grid", "8x1@5", "--iz", 0, "--duration", 5, "--level", level
        )
    site.run("init", ".")
    (site / "study.toml").write_text(
        "[slurm]\nsetup = ['while [ -e hold ]; do sleep 0.1; done']\n".replace("hold", f'"{site / "hold"}"')
    )
    (site / "hold").touch()
    with Terminal(site.folder, "tui", ".", prefix=site.prefix) as terminal:
        terminal.wait("Recording 1 of 2")
        terminal.press("5S", "On Slurm", "2 to go")
        terminal.press("c", "The merge failed", "cancelled")
        terminal.press("S", "On Slurm", "2 to go")
        terminal.ends("q")
    (site / "hold").unlink()
    with Terminal(site.folder, "tui", ".", prefix=site.prefix) as terminal:
        terminal.wait("Recording 1 of 2")
        terminal.press("5f", "CV slope", "2 of 2")
        terminal.ends("q")
    site.run("run", "--no-report", "--out", "clean")
    assert site.tables() == site.tables("clean")
