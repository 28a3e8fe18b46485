"""Both ways to install, used after the source and the build have been deleted.

Unless MYOGRID_INSTALL_PROFILE=release, the build is unoptimised and reuses the compiled dependencies.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tomllib
import uuid
from pathlib import Path

import pandas as pd
import pytest
from conftest import PROGRAM, ROOT, sample, tool

PROFILE = os.environ.get("MYOGRID_INSTALL_PROFILE", "dev")
CARGO_HOME = Path(os.environ.get("CARGO_HOME", Path.home() / ".cargo"))
C_RUNTIME = re.compile(r"(libc|libm|libdl|librt|libpthread|libgcc_s|ld-linux[\w-]*)\.so\.\d+")


def run(*command, folder, **environment):
    ran = subprocess.run(
        command, cwd=folder, env={**os.environ, **environment}, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr[-4000:]
    return ran.stdout


def commit_a_copy(repository):
    """Of the working tree, so that what is not yet committed is tested too."""
    listed = run(tool("git"), "ls-files", "-z", "--cached", "--others", "--exclude-standard", folder=ROOT)
    for name in listed.split("\0"):
        if (ROOT / name).is_file():
            (repository / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, repository / name)
    isolated = {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}
    for command in [
        "init",
        "add --all --force",
        "-c user.name=Test -c user.email=test@example.org commit -m Copy",
    ]:
        run("git", *command.split(), folder=repository, **isolated)


def prepare_quick_build(scratch):
    """Copies the compiled dependencies, and leaves our crates unoptimised, but for the numeric ones."""
    for part in [".fingerprint", "build", "deps"]:
        ours = shutil.ignore_patterns("*myogrid*", "e2e-*", "*.o")
        shutil.copytree(PROGRAM.parent / part, scratch / "target/debug" / part, ignore=ours)
    packages = tomllib.loads((ROOT / "Cargo.lock").read_text())["package"]
    names = {package["name"] for package in packages if "source" not in package}
    names -= {"myogrid-core", "myogrid-dsp", "myogrid-simulator"}

    settings = "".join(f"profile.dev.package.{name}.opt-level = 0\n" for name in sorted(names))
    (scratch / "quick.toml").write_text(settings + "build.incremental = false\n")
    return ["--config", scratch / "quick.toml"]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The folder that each route installed into."""
    home, scratch = tmp_path_factory.mktemp("installed"), tmp_path_factory.mktemp("scratch")
    # Cargo names its own copies of a repository after it.
    repository = scratch / f"myogrid-{uuid.uuid4().hex}"
    target = {"CARGO_TARGET_DIR": str(scratch / "target")}
    try:
        commit_a_copy(repository)
        quick = prepare_quick_build(scratch) if PROFILE == "dev" else []
        route = ["--locked", "--git", repository.as_uri(), "myogrid", "--root", home / "cargo"]
        run(tool("cargo"), "install", *route, "--profile", PROFILE, *quick, folder=scratch, **target)

        # From the same files the archive needs no second build.
        (checkout,) = CARGO_HOME.glob(f"git/checkouts/{repository.name}-*/*")
        if quick:
            (checkout / ".cargo").mkdir(exist_ok=True)
            shutil.copy(quick[1], checkout / ".cargo/config.toml")
        script = [sys.executable, checkout / "release/archive.py", "--profile", PROFILE, "--out", scratch]
        with tarfile.open(run(*script, folder=scratch, **target).strip()) as archive:
            archive.extractall(home / "archive")
    finally:
        for folder in [scratch, *CARGO_HOME.glob(f"git/*/{repository.name}-*")]:
            shutil.rmtree(folder)
    (unpacked,) = (home / "archive").iterdir()
    return {"cargo": home / "cargo", "archive": unpacked}


@pytest.fixture(params=["cargo", "archive"])
def route(request):
    return request.param


@pytest.fixture
def myogrid(installed, route, tmp_path):
    """Runs the installed program with nothing of our environment, through a link as a user may."""
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/myogrid").symlink_to(installed[route] / "bin/myogrid")
    bare = ["env", "-i", f"HOME={tmp_path}", f"PATH={tmp_path / 'bin'}", f"MYOGRID_PYTHON={sys.executable}"]
    return lambda *arguments: run(*bare, "myogrid", *arguments, folder=tmp_path)


def test_it_needs_only_the_c_runtime_and_knows_nothing_of_this_checkout(installed, route):
    for file in (installed[route] / "bin").iterdir():
        dynamic = run(tool("readelf"), "--dynamic", file, folder=ROOT, LC_ALL="C")
        needed = re.findall(r"\(NEEDED\).*\[(.*)\]", dynamic)
        assert needed and all(map(C_RUNTIME.fullmatch, needed)), (file, needed)
        assert "RPATH" not in dynamic and "RUNPATH" not in dynamic
        # Dependencies that the tests compiled may name their generated sources, for panics.
        assert not re.search(re.escape(bytes(ROOT)) + rb"/(?!target/)", file.read_bytes()), file


def test_the_archive_loads_its_libraries_and_cargos_program_has_them_inside(installed, route, myogrid):
    origins = re.findall(r"^myogrid-\S+ \S+ +\((.*)\)$", myogrid("plugin", "list"), re.MULTILINE)
    stock = [crate for crate in ROOT.glob("plugins/*/Cargo.toml") if "cdylib" in crate.read_text()]
    assert len(origins) == len(stock)
    if route == "archive":
        assert set(map(Path, origins)) == set(installed[route].glob("bin/*.so"))
    else:
        assert set(origins) == {"linked into myogrid"}


def test_the_demo_runs(myogrid, tmp_path):
    myogrid("demo", "--subjects", "1")
    results = tmp_path / "myogrid-demo/results"
    fatigue = pd.read_csv(results / "summary.csv").query("condition == 'fatigue'")
    assert (fatigue[["cv_slope_ci_high", "mnf_slope_ci_high"]] < 0).all(axis=None) and len(fatigue) == 1
    assert "<svg" in (results / "report.html").read_text()
    shutil.rmtree(results.parent)


def test_the_real_recording_gives_its_reference_values(myogrid):
    options = "--from 8 --to 24 --bad none --set epochs.step=1 --json"
    options += " --set cv.rows=4-8 --set cv.columns=3 --set cv.min_correlation=0"
    (row,) = json.loads(myogrid("analyze", sample("vastus-lateralis/otb_testfile.mat"), *options.split()))
    assert [row[name] for name in ["rms", "mnf", "mdf", "cv"]] == pytest.approx(
        [54.807, 87.684, 74.646, 3.9978], rel=1e-4
    )


@pytest.mark.parametrize("language", ["c", "python", "rust"])
def test_a_fresh_plugin_builds_and_measures(myogrid, tmp_path, language):
    myogrid("plugin", "new", "span", "--lang", language)
    folder = tmp_path / "span"
    if language == "c":
        run(tool("make"), folder=folder)
    if language == "rust":
        # The end-to-end tests have compiled the SDK's dependencies there, in the same way.
        shared = PROGRAM.parents[1] / "tmp/plugin-builds"
        quick = {"CARGO_TARGET_DIR": str(shared), "CARGO_PROFILE_RELEASE_OPT_LEVEL": "0"}
        run("cargo", "build", "--release", "--offline", folder=folder, **quick)
        shutil.copy(shared / "release/libspan.so", folder)
    # Every epoch of a wave that only takes the values ±100 spans 200.
    (tmp_path / "square.csv").write_text("emg\n" + "100\n100\n-100\n-100\n" * 1000)
    (tmp_path / "only.toml").write_text('[[step]]\nuse = "span"\n[[step]]\nuse = "trend"\n')
    options = "--grid bipolar --rate 1000 --unit uV --pipeline only.toml --plugin-path span --json"
    (row,) = json.loads(myogrid("analyze", "square.csv", *options.split()))
    assert [row["span"], row["span_slope"]] == pytest.approx([200, 0], abs=1e-6)


def test_the_archives_header_manuals_completions_and_licences_are_usable(installed, tmp_path):
    home = installed["archive"]
    run(
        tool("cc"),
        "-fsyntax-only",
        "-Wall",
        "-Werror",
        "-x",
        "c",
        home / "include/myogrid.h",
        folder=tmp_path,
    )

    assert (home / "share/man/man1/myogrid.1").is_file()
    page = run(tool("groff"), "-man", "-Tascii", "-P-cbou", "share/man/man1/myogrid-analyze.1", folder=home)
    assert "--pipeline" in page and "innervation zone" in " ".join(page.split())

    def completed(*words):
        ask = 'source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _myogrid "$1" "${@: -1}" "${@: -2:1}"'
        script = home / "share/bash-completion/completions/myogrid"
        return run(
            "bash", "-c", ask + '; echo "${COMPREPLY[@]}"', script, "myogrid", *words, folder=home
        ).split()

    assert completed("ana") == ["analyze"] and completed("analyze", "--pipe") == ["--pipeline"]
    assert not [word for word in completed("") if word.startswith("_") or "worker" in word]
    for script in [
        "zsh/site-functions/_myogrid",
        "fish/vendor_completions.d/myogrid.fish",
        "powershell/myogrid.ps1",
    ]:
        assert "analyze" in (home / "share" / script).read_text()

    assert (home / "LICENSE-MIT").is_file() and (home / "LICENSE-APACHE").is_file()
    assert all(
        f"\n{crate} " in (home / "THIRD-PARTY-LICENSES").read_text() for crate in ["clap", "rust-hdf5"]
    )
