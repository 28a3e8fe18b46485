//! Where plugins come from, and what happens when they go wrong.

mod building;
mod declarations;
mod faults;
mod scaffolds;
mod shipped;
mod trust;

use myogrid_simulator::Hold;

use crate::support::*;

#[test]
fn stock_plugins_load_from_libraries_and_give_the_same_numbers_when_linked() {
    let lab = Lab::new();
    lab.store("a.h5", &small(1, Hold::new(40.0, 5.0)));
    let listed = lab.run("plugin list").exits(0).prints(&["myogrid_velocity", std::env::consts::DLL_SUFFIX]);
    assert!(!listed.stdout.contains("linked") && listed.stderr.is_empty());
    // A link, unlike a copy, cannot be busy with another test's child process.
    let installed = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let alone = installed.path().join("myogrid");
    std::fs::hard_link(PROGRAM, &alone).unwrap();
    finish(lab.command(&alone).args(["plugin", "list"]))
        .exits(0)
        .prints(&["myogrid-velocity 0.1.0  (linked into myogrid)"]);
    assert_eq!(
        finish(lab.command(&alone).args(["analyze", "a.h5", "--json"])).exits(0).json()[0],
        lab.analyze("a.h5", "")[0]
    );
}
