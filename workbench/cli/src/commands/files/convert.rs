use std::path::{Path, PathBuf};

use myogrid_core::{Recording, Result, ensure};
use myogrid_formats::write::{self, Format};
use myogrid_runner::{Pool, with_signal_of_step};

use crate::arguments::{ByHand, Reading, Steps, recording_options};
use crate::commands::Status;
use crate::view;

#[derive(clap::Args)]
pub struct Arguments {
    /// The recording
    file: PathBuf,
    /// The file to write; .h5 (myogrid's HDF5), .mat, .npz, .edf, .bdf or .csv
    out: PathBuf,
    /// Replace OUT if it exists
    #[arg(long)]
    overwrite: bool,
    /// Write the signal that this step of the pipeline makes, such as `bandpass` or `single-differential`
    #[arg(long, value_name = "STEP")]
    step: Option<String>,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    by_hand: ByHand,
    #[command(flatten)]
    steps: Steps,
}

/// Fails unless a recording can be written to `out`, before any work is done.
pub fn check_target(out: &Path, overwrite: bool) -> Result<()> {
    Format::of(out)?;
    ensure!(
        overwrite || !out.exists(),
        "{} exists already; choose another name, or add `--overwrite`",
        out.display()
    );
    Ok(())
}

pub fn write(out: &Path, recording: &Recording) -> Result<()> {
    let warnings = write::file(out, recording, Format::of(out)?)?;
    warnings.iter().for_each(|warning| view::warning(format_args!("{}: {warning}", out.display())));
    Ok(())
}

pub fn run(Arguments { file, out, overwrite, step, reading, by_hand, steps }: &Arguments) -> Result<Status> {
    let overrides = steps.overrides();
    let has_analysis = !by_hand.given().is_empty()
        || overrides.pipeline.is_some()
        || !overrides.add.is_empty()
        || !overrides.set.is_empty();
    ensure!(
        step.is_some() || !has_analysis,
        "those options are for the pipeline, which runs only with `--step`; name the step whose signal you want"
    );
    let map = reading.given().into_iter().filter(|(name, _)| *name == "grid").map(|(_, path)| path.into());
    let mut inputs = myogrid_formats::sidecars(file).into_iter().chain(map).chain([file.clone()]);
    let is_input = out
        .canonicalize()
        .is_ok_and(|out| inputs.any(|input| input.canonicalize().is_ok_and(|input| input == out)));
    ensure!(!is_input, "{} is the input, which is never changed; choose another name", out.display());
    check_target(out, *overwrite)?;
    let (catalog, options) =
        (steps.plugins.catalog()?, recording_options(&[reading.given(), by_hand.given()].concat())?);
    if let Some(step) = step {
        let plan = overrides.pipeline(&catalog)?.plan(&catalog)?.with_options(&options, false)?;
        let opened = super::open(file, &plan.reading(&options.read), &catalog)?;
        let (recording, warnings) =
            with_signal_of_step(&opened, file, &options.read, plan, step, &Pool::default())?;
        warnings.iter().for_each(|warning| view::warning(format_args!("{}: {warning}", file.display())));
        write(out, &recording)?;
    } else {
        write(out, &super::open(file, &options.read, &catalog)?.recording)?;
    }
    view::note(format_args!("Wrote {}", out.display()));
    Ok(Status::Done)
}
