"""The invariants of docs/architecture.md that can be read off the source."""

import graphlib
import re
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
CRATES = sorted(path.parent for path in [*ROOT.glob("*/Cargo.toml"), *ROOT.glob("*/*/Cargo.toml")])
WORKBENCH = [crate for crate in CRATES if crate.parent.name == "workbench"]
DATASETS = [crate for crate in CRATES if crate.parent.name == "datasets"]
BELOW = {"host": set(), "stats": set(), "pipeline": {"host"}, "runner": {"host", "pipeline"}}
BELOW["live"] = BELOW["runner"] | {"runner"}
BELOW["study"] = BELOW["live"] | {"stats"}
BELOW["cluster"] = BELOW["report"] = BELOW["study"] | {"study"}
BELOW["tui"] = BELOW["report"] | {"cluster", "report", "live"}
BELOW["cli"] = BELOW["tui"] | {"tui"}


def code(path):
    """Without its comments and its tests."""
    return re.sub(r"^\s*//.*", "", path.read_text().split("#[cfg(test)]")[0], flags=re.M)


def dependencies(crate):
    names = tomllib.loads((crate / "Cargo.toml").read_text())["dependencies"]
    return {name.removeprefix("myogrid-") for name in names if name.startswith("myogrid-")}


@pytest.mark.parametrize("crate", WORKBENCH, ids=lambda crate: crate.name)
def test_a_crate_depends_only_on_those_below_it_and_only_the_host_links_plugins(crate):
    assert dependencies(crate) & set(BELOW) <= BELOW[crate.name]
    plugins = {other.name for other in CRATES if other.parent.name == "plugins"} - {"sdk", "dsp"}
    assert crate.name == "host" or not dependencies(crate) & plugins
    assert crate.name != "pipeline" or "formats" not in dependencies(crate)


def test_no_crate_but_the_tui_has_over_6000_lines():
    sizes = {
        crate.name: sum(path.read_text().count("\n") for path in crate.glob("src/**/*.rs"))
        for crate in CRATES
    }
    assert {name: size for name, size in sizes.items() if size > 6000 and name != "tui"} == {}


@pytest.mark.parametrize("crate", WORKBENCH + DATASETS, ids=lambda crate: crate.name)
def test_the_modules_of_a_crate_form_no_cycle(crate):
    source = crate / "src"
    home = {path.stem: path.stem for path in source.iterdir() if path.stem not in ("lib", "main")}
    root = code(next(path for path in source.iterdir() if path.stem in ("lib", "main")))
    for module, names in re.findall(r"use (\w+)::([^;]*);", root):
        home = dict.fromkeys(re.findall(r"\w+", names) if module in home else [], module) | home
    uses = {}
    for path in source.glob("**/*.rs"):
        module = Path(path.relative_to(source).parts[0]).stem
        lists = re.findall(r"crate::(\w+|\{[^;]*\})", code(path))
        names = {name for names in lists for name in re.findall(r"(?:^|[{,])\s*(\w+)", names)}
        uses.setdefault(module, set()).update({home[name] for name in names & set(home)} - {module})
    assert any(uses.values())
    graphlib.TopologicalSorter(uses).prepare()


def test_the_workbench_names_no_column_of_a_stock_step():
    page = (ROOT / "docs/steps.md").read_text()
    columns = set(re.findall(r"^\| `([^`]+)` \| \w+\.csv", page, flags=re.M)) | {"_slope", "_initial"}
    # myogrid itself gives these a meaning, in any table.
    columns -= set(
        [
            "from",
            "to",
            "time",
            "row",
            "column",
            "channel",
            "contraction",
            "part",
            "reason",
            "warnings",
            "measure",
            "unit",
        ]
    )
    # These are also the names of tables and a key of the keyboard.
    columns -= {"epochs", "summary", "r", "mvc_force"}
    # These are also a recording option, a role and a field of a step's method.
    columns -= {"force", "slope", "values"}
    assert {"mdf", "iz_row", "cv_channels", "power_norm"} <= columns
    found = {
        (path.relative_to(ROOT).as_posix(), word)
        for crate in WORKBENCH
        for path in crate.glob("src/**/*.rs")
        for word in re.findall(r'"(?:\{\w*\})?(\w+)"', code(path))
        if word in columns
    }
    assert found == {
        ("workbench/cli/src/commands/files/info.rs", "rms"),  # A key of `info --json`.
        ("workbench/cli/src/view/live.rs", "_slope"),  # A key of `live --json`.
        ("workbench/cli/src/plugin_kit/cases.rs", "rms"),  # The epochs that `plugin test` makes up.
        ("workbench/study/src/entry.rs", "force_unit"),  # The unit of the list's `mvc`.
        ("workbench/tui/src/views/units.rs", "segment"),  # The role `unit-potential` requires it.
    }
