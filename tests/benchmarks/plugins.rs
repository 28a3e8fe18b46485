//! What it costs to call a step in each language, beside the band-pass, on 30 s of 64 channels at 2048 Hz.
//!
//! Run it with `cargo bench -p myogrid-host --bench plugins`. It needs `cc`, and a Python with NumPy.
//! Each step hands its input back: Rust and C by sharing the samples, Python by sending them both ways.

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use myogrid_core::{Result, ensure};
use myogrid_host::{LoadedPlugin, Origin};
use myogrid_sdk::host::{CheckedPlugin, Failure, Inputs, OneThread, Outputs};
use myogrid_sdk::{Call, Input, Output, Step, StepSpec, testkit};

const ROUNDS: usize = 41;

myogrid_sdk::plugin!(Echo);

struct Echo;

impl Step for Echo {
    fn describe(&self) -> StepSpec {
        StepSpec::new("echo", "Hands its input back").input(Input::emg()).output(Output::emg())
    }

    fn run(&self, call: &Call) -> Result<()> {
        call.share_signal("emg", call.emg()?.header(), "emg")
    }
}

const C: &str = r#"#include "myogrid.h"
static MyogridText describe(void) { return myogrid_text("{}"); }
static int32_t run(MyogridText step, const MyogridHost *host) {
  MyogridText emg = myogrid_text("emg");
  return host->share_signal(host, emg, host->signal(host, emg), emg);
}
static const MyogridPlugin PLUGIN = {MYOGRID_ABI_VERSION, sizeof PLUGIN, describe, run, NULL};
const MyogridPlugin *myogrid_plugin_v1(void) { return &PLUGIN; }
"#;

const PYTHON: &str = r#"from myogrid_plugin import step
@step(inputs=["emg"], outputs=["emg"])
def echo(emg):
    return {"emg": emg}
"#;

/// The median time of a call in ms, and what the last one made.
fn time(mut call: impl FnMut() -> Result<Outputs, Failure>) -> Result<(f64, Outputs)> {
    let (mut times, mut last) = (Vec::new(), Outputs::default());
    for _ in 0..ROUNDS {
        let start = Instant::now();
        last = call().map_err(|(Failure::Fault(error) | Failure::Refused(error))| error)?;
        times.push(start.elapsed().as_secs_f64() * 1e3);
    }
    times.sort_by(f64::total_cmp);
    Ok((times[ROUNDS / 2], last))
}

fn build_c(folder: &Path) -> Result<Origin> {
    let (source, library) = (folder.join("echo.c"), folder.join("echo.so"));
    std::fs::write(&source, C)?;
    let header = concat!("-I", env!("CARGO_MANIFEST_DIR"), "/../../plugins/sdk/c");
    let status = Command::new("cc")
        .args(["-O2", "-shared", "-fPIC", header, "-o"])
        .args([&library, &source])
        .status()?;
    ensure!(status.success(), "the C step did not compile");
    Ok(Origin::of_file(library))
}

fn main() -> Result<()> {
    let folder = tempfile::tempdir()?;
    std::fs::write(folder.path().join("echo.py"), PYTHON)?;
    let emg =
        testkit::grid(16, 4, 2048.0, 30.0, |row, column, time| 100.0 * (time * (500.0 + row + column)).sin());
    let parameters =
        [("low", 20.0), ("high", 400.0), ("order", 4.0)].map(|(name, value)| (name.into(), value.into()));
    let inputs = Inputs {
        signals: [("emg".into(), emg.clone())].into(),
        parameters: parameters.into(),
        ..Inputs::default()
    };

    let mut filter = LoadedPlugin::new(&Origin::Linked("myogrid-filter".into()), 1)?;
    // SAFETY: the `plugin!` macro above made its table.
    #[allow(unsafe_code)]
    let rust = unsafe { CheckedPlugin::new(myogrid_entry()) }?;
    let mut c = LoadedPlugin::new(&build_c(folder.path())?, 1)?;
    let mut python = LoadedPlugin::new(&Origin::of_file(folder.path().join("echo.py")), 1)?;

    let (bandpass, _) = time(|| filter.run("bandpass", &inputs, &OneThread))?;
    println!("{:8}{bandpass:9.3} ms", "bandpass");
    for (language, (cost, made)) in [
        ("Rust", time(|| rust.run("echo", &inputs, &OneThread))?),
        ("C", time(|| c.run("echo", &inputs, &OneThread))?),
        ("Python", time(|| python.run("echo", &inputs, &OneThread))?),
    ] {
        ensure!(made.signals["emg"].samples() == emg.samples(), "{language} changed the samples");
        println!("{language:8}{cost:9.3} ms {:8.2} % of the band-pass", 100.0 * cost / bandpass);
    }
    Ok(())
}
