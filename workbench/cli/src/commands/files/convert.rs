use std::path::{Path, PathBuf};

use myogrid_core::{Recording, Result, TrackKind, ensure};
use myogrid_formats::write::{self, Format};
use myogrid_formats::{GridChoice, ReadOptions};
use myogrid_runner::{InputHash, Pool, with_signal_of_step};
use myogrid_sdk::role::column;
use myogrid_study::Analysis;

use crate::arguments::{ByHand, Reading, Steps, recording_options};
use crate::commands::Status;
use crate::view;

#[derive(clap::Args)]
pub struct Arguments {
    /// The recording
    file: PathBuf,
    /// The file to write; .h5 (myogrid's HDF5), .mat, .npz, .edf, .bdf, .csv, or .json (openhdemg's)
    out: PathBuf,
    /// Replace OUT if it exists
    #[arg(long)]
    overwrite: bool,
    /// Write the signal that this step of the pipeline makes, such as `bandpass` or `single-differential`
    #[arg(long, value_name = "STEP")]
    step: Option<String>,
    /// Decompose the recording, and write its accepted motor units with it, as .json or .h5
    #[arg(long, conflicts_with = "step")]
    motor_units: bool,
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

/// openhdemg's file holds only the grid whose number the user gives.
fn one_grid(recording: Recording, out: &Path, options: &ReadOptions) -> Result<Recording> {
    let (Format::Openhdemg, Some(GridChoice::Number(chosen))) = (Format::of(out)?, &options.grid) else {
        return Ok(recording);
    };
    let grid = recording
        .tracks_of(TrackKind::Emg)
        .nth(chosen - 1)
        .ok_or_else(|| format!("there is no grid {chosen}"))?;
    Recording::new(recording.tracks_of(TrackKind::Force).chain([grid]).cloned().collect(), Vec::new())
}

/// The recording with the accepted units of an analysis of it, one contraction's after another's.
fn with_units(recording: Recording, analysis: &Analysis) -> Result<Recording> {
    let progress = view::Progress::new();
    let results = analysis.run(InputHash::NotNeeded, &Pool::default(), &|event| progress.on_event(&event))?;
    drop(progress);
    results.failures.first().map_or(Ok(()), |failure| Err(failure.error.clone()))?;
    view::problems(&results);
    results
        .table_with_role(column::FIRING)
        .ok_or("the pipeline finds no motor units; leave out `--pipeline`")?;
    let (mut tracks, mut grid) = (recording.tracks().to_vec(), 0.0);
    for track in tracks.iter_mut().filter(|track| track.kind() == TrackKind::Emg) {
        grid += 1.0;
        let mut trains: Vec<Vec<f64>> = Vec::new();
        for row in
            (0..results.summary.rows()).filter(|&row| results.summary.number("grid", row) == Some(grid))
        {
            let Some(table) =
                Some(results.part_with_role(column::FIRING, row)).filter(|table| table.rows() > 0)
            else {
                continue;
            };
            let firings: Vec<_> = table.numbers("unit")?.iter().zip(table.numbers("time")?).collect();
            trains.extend(
                firings.chunk_by(|a, b| a.0 == b.0).map(|own| own.iter().map(|firing| *firing.1).collect()),
            );
        }
        *track = track.clone().with_firings(trains)?;
    }
    Ok(Recording::new(tracks, recording.events().into())?.with_facts(recording.facts().clone()))
}

pub fn run(arguments: &Arguments) -> Result<Status> {
    let Arguments { file, out, overwrite, step, motor_units, reading, by_hand, steps } = arguments;
    let mut overrides = steps.overrides();
    let has_analysis = !by_hand.given().is_empty()
        || overrides.pipeline.is_some()
        || !overrides.add.is_empty()
        || !overrides.set.is_empty();
    ensure!(
        step.is_some() || *motor_units || !has_analysis,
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
    } else if *motor_units {
        ensure!(
            Format::of(out)?.keeps_firings(),
            "only .json (for openhdemg) and .h5 hold motor units; change the name's ending"
        );
        overrides.pipeline.get_or_insert("motor-units".into());
        let plan = overrides.pipeline(&catalog)?.plan(&catalog)?.without_study_steps();
        let recording = super::open(file, &plan.reading(&options.read), &catalog)?.recording;
        let analysis = Analysis::of_files(std::slice::from_ref(file), &options, plan)?;
        write(out, &one_grid(with_units(recording, &analysis)?, out, &options.read)?)?;
    } else {
        write(out, &one_grid(super::open(file, &options.read, &catalog)?.recording, out, &options.read)?)?;
    }
    view::note(format_args!("Wrote {}", out.display()));
    Ok(Status::Done)
}
