//! Builds plugins for the tests.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::*;

pub fn checkout(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

pub fn library(name: &str) -> String {
    format!("{DLL_PREFIX}{}{DLL_SUFFIX}", name.replace('-', "_"))
}

/// Every plugin is built here, so that the SDK's dependencies are compiled once.
fn shared_target() -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join("plugin-builds")
}

/// Runs `cargo build` or `cargo test` with `--release`, but unoptimised, which compiles sooner.
#[track_caller]
pub fn cargo(action: &str, folder: &Path) -> Ran {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args([action, "--release", "--offline"]).current_dir(folder);
    let ran =
        finish(cargo.env("CARGO_TARGET_DIR", shared_target()).env("CARGO_PROFILE_RELEASE_OPT_LEVEL", "0"))
            .exits(0);
    assert!(!ran.stderr.contains("warning"), "{}", ran.stderr);
    ran
}

/// Builds the crate `name` in `source`, and puts its library where Cargo would in the lab's folder `name`.
#[track_caller]
pub fn build_rust(lab: &Lab, source: &Path, name: &str) {
    cargo("build", source);
    let built = std::fs::read(shared_target().join("release").join(library(name))).unwrap();
    lab.write(&format!("{name}/target/release/{}", library(name)), built);
}

/// Compiles a C file into the lab's folder `name`.
#[track_caller]
pub fn build_c(lab: &Lab, source: &Path, name: &str, flags: &[&str]) {
    std::fs::create_dir_all(lab.path(name)).unwrap();
    let mut cc = lab.command("cc");
    cc.args(["-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]).args(flags).arg(source);
    cc.arg("-I")
        .arg(checkout("plugins/sdk/c"))
        .args(["-lm", "-o"])
        .arg(lab.path(name).join(library("plugin")));
    finish(&mut cc).exits(0);
}

/// Compiles the plugin that does everything wrong.
#[track_caller]
pub fn build_unruly(lab: &Lab, name: &str, flags: &[&str]) {
    build_c(lab, &checkout("tests/e2e/plugins/misbehaving.c"), name, flags);
}

/// Writes `only.toml`, a pipeline of nothing but these steps.
pub fn pipeline_of(lab: &Lab, steps: &[&str]) {
    lab.write(
        "only.toml",
        steps.iter().map(|step| format!("[[step]]\nuse = \"{step}\"\n")).collect::<String>(),
    );
}

/// Stores a synthetic signal as a recording, on a grid if it has one.
pub fn store_signal(lab: &Lab, name: &str, signal: myogrid_core::Signal<'static>) {
    use myogrid_core::{Grid, Recording, Track, TrackKind};
    let grid = signal.header().geometry.map(|geometry| Grid::by_columns("planted", geometry).unwrap());
    let track =
        grid.into_iter().try_fold(Track::new(TrackKind::Emg, signal).unwrap(), Track::on_grid).unwrap();
    lab.store(name, &Recording::new(vec![track], Vec::new()).unwrap());
}
