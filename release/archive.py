#!/usr/bin/env python3
"""Builds the release archive for this machine's platform, and prints its path."""

import argparse
import json
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
LIBRARY_SUFFIXES = (".so", ".dylib", ".dll")
NOTICE_NAME = re.compile(r"licen[cs]e|copying|copyright|notice|unlicense", re.IGNORECASE)


def output_of(*command: str | Path) -> str:
    try:
        ran = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, encoding="utf-8", check=False)
    except FileNotFoundError:
        sys.exit(f"error: {command[0]} is not installed; get Rust from https://rustup.rs")
    if ran.returncode:
        sys.exit(f"error: `{' '.join(map(str, command))}` failed")
    return ran.stdout


def build(profile: str) -> list[dict[str, Any]]:
    """Cargo's account of everything that the program is built from."""
    options = [
        "--locked",
        "--package=myogrid",
        f"--profile={profile}",
        "--message-format=json-render-diagnostics",
    ]
    messages = map(json.loads, output_of("cargo", "build", *options).splitlines())
    return [message for message in messages if message["reason"] == "compiler-artifact"]


def third_party_notices(packages: list[dict[str, Any]]) -> str:
    """Each text once, under the crates that ship it."""
    crates_by_text: dict[str, list[str]] = {}
    for package in sorted(packages, key=lambda package: (package["name"], package["version"])):
        entries = [
            path for path in Path(package["manifest_path"]).parent.iterdir() if NOTICE_NAME.match(path.name)
        ]
        files = sorted(file for entry in entries for file in [entry, *entry.rglob("*")] if file.is_file())
        texts = [file.read_text(encoding="utf-8", errors="replace").strip() for file in files]
        authors = ", ".join(package["authors"]) or "its authors"
        for text in texts or [f"By {authors}. The crate ships no text of its licence."]:
            crate = f"{package['name']} {package['version']} ({package['license']}), {package['repository']}"
            crates_by_text.setdefault(text, []).append(crate.removesuffix(", None"))
    sections = ["\n".join(crates) + "\n\n" + text for text, crates in crates_by_text.items()]
    return f"\n\n{'=' * 80}\n".join(["myogrid is built from these crates.", *sections]) + "\n"


def fill(folder: Path, artifacts: list[dict[str, Any]], packages: dict[str, dict[str, Any]]) -> None:
    ours = [artifact for artifact in artifacts if packages[artifact["package_id"]]["source"] is None]
    (program,) = (Path(artifact["executable"]) for artifact in ours if artifact["executable"])
    plugins = [artifact for artifact in ours if "cdylib" in artifact["target"]["kind"]]
    libraries = [
        file for plugin in plugins for file in plugin["filenames"] if file.endswith(LIBRARY_SUFFIXES)
    ]
    contents = {
        # The program looks for its plugins beside itself.
        "bin": [program, *libraries],
        "include": [ROOT / "plugins/sdk/c/myogrid.h"],
        "": [
            ROOT / name
            for name in (
                "README.md",
                "CHANGELOG.md",
                "CONTRIBUTING.md",
                "CITATION.cff",
                "LICENSE-MIT",
                "LICENSE-APACHE",
            )
        ],
    }
    for place, files in contents.items():
        (folder / place).mkdir(parents=True, exist_ok=True)
        for file in files:
            shutil.copy(file, folder / place)
    shutil.copytree(ROOT / "docs", folder / "docs")
    output_of(program, "__manuals", folder / "share")
    used = [packages[name] for name in {artifact["package_id"] for artifact in artifacts}]
    notices = third_party_notices([package for package in used if package["source"]])
    (folder / "THIRD-PARTY-LICENSES").write_text(notices, encoding="utf-8")


def without_owner(member: tarfile.TarInfo) -> tarfile.TarInfo:
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    member.mode = 0o755 if member.mode & 0o100 else 0o644
    return member


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--profile", default="release", help="Cargo's profile (default: release)")
    parser.add_argument("--out", type=Path, help="the folder for the archive (default: target/archive)")
    arguments = parser.parse_args()

    (host,) = re.findall(r"^host: (\S+)", output_of("rustc", "-vV"), re.MULTILINE)
    artifacts = build(arguments.profile)
    metadata = json.loads(
        output_of("cargo", "metadata", "--locked", "--format-version=1", f"--filter-platform={host}")
    )
    packages = {package["id"]: package for package in metadata["packages"]}
    (version,) = (package["version"] for package in packages.values() if package["name"] == "myogrid")
    name = f"myogrid-{version}-{host}"
    out = (arguments.out or Path(metadata["target_directory"], "archive")).resolve()
    out.mkdir(parents=True, exist_ok=True)
    # The archive appears whole or not at all.
    with tempfile.TemporaryDirectory(dir=out) as draft:
        fill(Path(draft, name), artifacts, packages)
        with tarfile.open(Path(draft, "archive"), "w:gz", compresslevel=6) as archive:
            archive.add(Path(draft, name), name, filter=without_owner)
        print(Path(draft, "archive").replace(out / f"{name}.tar.gz"))


if __name__ == "__main__":
    main()
