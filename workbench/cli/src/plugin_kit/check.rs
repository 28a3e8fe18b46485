//! Tries a plugin on awkward input, in worker processes, and holds it to what it declared.

use std::path::{Path, PathBuf};

use myogrid_core::{Error, ErrorKind, Result, Signal, ensure};
use myogrid_formats::ReadOptions;
use myogrid_host::{Catalog, Plugin, Reader};
use myogrid_pipeline::{Overrides, PlannedStep};
use myogrid_runner::{Pool, StepPayload, Worker};
use myogrid_sdk::host::Failure;
use myogrid_sdk::{InputKind, OutputKind, Scope, StepSpec, role};

use super::cases::{self, Case};

/// How far back other steps are run to make the tables that a step reads.
const MAX_SUPPLIERS: usize = 3;

/// What one trial showed.
#[derive(Debug, Clone, PartialEq)]
pub enum Verdict {
    /// It made what it declared, the same every time. With a remark, which may be empty.
    Passed(String),
    /// It declined the input and said why, which is no fault.
    Refused(Error),
    /// The trial could not be set up.
    NotTried(Error),
    /// The plugin is at fault.
    Failed(Error),
}

/// The trials of one step, reader, or plugin that did not load.
#[derive(Debug, Clone)]
pub struct Checked {
    /// What was tried.
    pub subject: String,
    /// Each trial's name and verdict.
    pub trials: Vec<(String, Verdict)>,
}

/// Checks every plugin at `path`. Readers are also tried on those of the `samples` that are for them.
pub fn check(path: &Path, samples: &[PathBuf], pool: &Pool) -> Result<Vec<Checked>> {
    let mut loader = Worker::new(1);
    let catalog = Catalog::at(path, &mut |origin| loader.describe(origin))?;
    drop(loader);
    let own: Vec<_> = catalog.plugins.iter().filter(|plugin| plugin.origin.path().is_some()).collect();
    let mut checked = Vec::new();
    if !catalog.problems.is_empty() {
        let trials =
            catalog.problems.iter().map(|problem| ("loading".into(), Verdict::Failed(problem.clone())));
        checked.push(Checked { subject: path.display().to_string(), trials: trials.collect() });
    }
    let (cases, readers) = (cases::all()?, catalog.readers());
    let mut bench = Bench { catalog: &catalog, workers: [pool.worker(1), pool.worker(3)] };
    for plugin in &own {
        checked.extend(plugin.spec.steps.iter().map(|step| bench.check_step(plugin, step, &cases)));
    }
    if let Some(unused) = samples.iter().find(|sample| readers.iter().all(|reader| !reader.is_for(sample))) {
        return Err(Error::new("the plugin has no reader for files with this ending").in_file(unused));
    }
    for reader in &readers {
        checked.push(bench.check_reader(reader, samples)?);
    }
    Ok(checked)
}

type Made = Result<StepPayload, Failure>;

fn with_death_as_fault(answer: Result<Made>) -> Made {
    answer.map_err(Failure::Fault).flatten()
}

/// Equal for equal results, down to the last bit. Libraries may warn only once, so warnings do not count.
fn fingerprint(made: &Made) -> Option<Vec<u8>> {
    postcard::to_stdvec(&made.as_ref().map(|made| (&made.signals, &made.tables))).ok()
}

/// Tells of missing values, with the first reason.
fn remark(made: &StepPayload) -> String {
    let columns = made.tables.values().flat_map(|table| table.columns()).filter(|column| column.is_measure());
    let cells: Vec<_> =
        columns.flat_map(|column| (0..column.len()).map(|row| column.estimate(row))).collect();
    let missing: Vec<_> = cells.iter().filter_map(|cell| cell.as_ref().err()).collect();
    missing.first().map_or(String::new(), |reason| {
        format!("{} of {} values are missing: {reason}", missing.len(), cells.len())
    })
}

struct Bench<'a> {
    catalog: &'a Catalog,
    /// With different numbers of threads.
    workers: [Worker; 2],
}

impl Bench<'_> {
    /// Runs something twice in one process and once in another.
    fn repeatably(&mut self, run: impl Fn(&mut Worker) -> Result<Made>) -> Made {
        let first = with_death_as_fault(run(&mut self.workers[0]));
        for (worker, place) in [(0, "in the same process"), (1, "in another process, with more threads")] {
            if matches!(first, Err(Failure::Fault(_))) {
                break;
            }
            match with_death_as_fault(run(&mut self.workers[worker])) {
                Err(Failure::Fault(error)) => {
                    return Err(Failure::Fault(error.about(format_args!("when run again {place}"))));
                }
                again if fingerprint(&again) == fingerprint(&first) => {}
                _ => {
                    let remedy = "seed any random numbers in each run, keep nothing between runs, and initialise all memory";
                    let complaint = format!(
                        "it is not deterministic: the same input gave another result {place}; {remedy}"
                    );
                    return Err(Failure::Fault(complaint.into()));
                }
            }
        }
        first
    }

    /// A step's inputs. A table that only another step gives a meaning is made by running that step.
    fn inputs(&mut self, step: &StepSpec, emg: &Signal<'static>, depth: usize) -> Result<StepPayload> {
        let mut inputs = StepPayload::default();
        for input in &step.inputs {
            if input.kind == InputKind::Signal {
                inputs.add_signal(&input.name, &cases::signal_for(input, emg)?);
            } else if let Some(table) = cases::table_for(input, emg.header())? {
                inputs.tables.insert(input.name.clone(), table);
            } else if !input.optional {
                let role = input.role();
                let supplies =
                    |other: &StepSpec| depth < MAX_SUPPLIERS && other.outputs.iter().any(|o| o.name == role);
                let supplier = self.catalog.steps().find(|(_, other)| supplies(other));
                let (plugin, supplier) =
                    supplier.ok_or_else(|| format!("no step here makes its input `{role}`"))?;
                let given = self.inputs(supplier, emg, depth + 1)?;
                let made = self.workers[0].try_step(&PlannedStep::new(plugin, supplier), given)?;
                let table = made.ok().and_then(|mut made| made.tables.remove(role));
                let table =
                    table.ok_or_else(|| format!("`{}` cannot make its input `{role}`", supplier.name))?;
                inputs.tables.insert(input.name.clone(), table);
            }
        }
        Ok(inputs)
    }

    fn try_case(&mut self, step: &PlannedStep, case: &Case) -> Result<Verdict> {
        let inputs = self.inputs(&step.spec, &case.emg, 0)?;
        let made = match self.repeatably(|worker| worker.try_step(step, inputs.clone())) {
            Ok(made) => made,
            Err(failure) => return Ok(failure.into()),
        };
        let reads_only_emg = step.spec.inputs.iter().all(|input| input.role() != role::RECORDED);
        if let Some(twin) = case.twin.as_ref().filter(|_| reads_only_emg) {
            let inputs = self.inputs(&step.spec, twin, 0)?;
            let other = with_death_as_fault(self.workers[0].try_step(step, inputs)).unwrap_or_default();
            let averages = step
                .spec
                .outputs
                .iter()
                .filter(|o| matches!(o.kind, OutputKind::Summary | OutputKind::Epochs));
            for name in averages.map(|output| &output.name) {
                let columns = made.tables.get(name).into_iter().flat_map(|table| table.columns());
                let twin_of = |column: &str| other.tables.get(name)?.column(column);
                if let Some(moved) =
                    columns.into_iter().find(|c| c.is_measure() && twin_of(c.name()) != Some(c))
                {
                    let complaint = format!(
                        "`{}` changes with a channel whose status is bad; leave such channels out",
                        moved.name()
                    );
                    return Ok(Verdict::Failed(complaint.into()));
                }
            }
        }
        Ok(Verdict::Passed(remark(&made)))
    }

    fn check_step(&mut self, plugin: &Plugin, spec: &StepSpec, cases: &[Case]) -> Checked {
        let step = PlannedStep::new(plugin, spec);
        let mut trials = Vec::new();
        let overrides = Overrides { add: vec![spec.name.clone()], ..Overrides::default() };
        let added = overrides.pipeline(self.catalog).and_then(|pipeline| pipeline.plan(self.catalog));
        match (self.catalog.step(&spec.name), added) {
            (Err(clash), _) => trials.push(("its name".into(), Verdict::Failed(clash))),
            // No fault, since it may be meant for another pipeline.
            (_, Err(reason)) => trials.push(("the default pipeline".into(), Verdict::Refused(reason))),
            _ => {}
        }
        for case in cases {
            let verdict = match spec.scope {
                Scope::Study => Err("it sees a whole study; try it with `myogrid run`".into()),
                _ => self.try_case(&step, case),
            };
            let verdict = verdict.unwrap_or_else(Verdict::NotTried);
            let is_hopeless = spec.scope == Scope::Study
                || matches!(&verdict, Verdict::Failed(error) if error.kind() == ErrorKind::TimeLimit);
            trials.push((case.name.into(), verdict));
            if is_hopeless {
                break;
            }
        }
        Checked { subject: format!("step `{}` of {}", spec.name, plugin.spec.name), trials }
    }

    fn try_file(&mut self, reader: &Reader, path: &Path) -> Verdict {
        let describe = |made: StepPayload| {
            let opened = reader.opened(made.into_outputs()?, &ReadOptions::default())?;
            let signals = || opened.recording.tracks().iter().map(|track| track.signal());
            let seconds = signals().map(|signal| signal.header().duration()).fold(0.0, f64::max);
            Ok(format!("{} channels, {seconds:.2} s", signals().map(Signal::width).sum::<usize>()))
        };
        match self.repeatably(|worker| worker.read(reader, path)) {
            Ok(made) => describe(made).map_or_else(Verdict::Failed, Verdict::Passed),
            Err(failure) => failure.into(),
        }
    }

    fn check_reader(&mut self, reader: &Reader, samples: &[PathBuf]) -> Result<Checked> {
        let bytes = (0..6144).map(|seed| (256.0 * (cases::noise(seed) + 0.5)) as u8).collect();
        let (mut damaged, mut trials) =
            (vec![("an empty file".into(), Vec::new()), ("random bytes".into(), bytes)], Vec::new());
        for sample in samples.iter().filter(|sample| reader.is_for(sample)) {
            ensure!(sample.is_file(), "there is no file {}; check the path", sample.display());
            let mut content = std::fs::read(sample).map_err(|error| Error::from(error).in_file(sample))?;
            let verdict = match self.try_file(reader, sample) {
                Verdict::Refused(reason) => Verdict::Failed(reason.about("it refused the sample")),
                other => other,
            };
            trials.push((sample.display().to_string(), verdict));
            content.truncate((content.len() / 2) | 1);
            damaged.push((format!("half of {}", sample.display()), content));
        }
        if trials.is_empty() {
            trials.push(("a real file".into(), Verdict::NotTried("name one with `--sample`".into())));
        }
        let file = tempfile::NamedTempFile::new()?;
        for (name, content) in damaged {
            std::fs::write(&file, content)?;
            trials.push((name, self.try_file(reader, file.path())));
        }
        Ok(Checked { subject: format!("reader `{}` of {}", reader.spec.name, reader.plugin), trials })
    }
}

impl From<Failure> for Verdict {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Refused(reason) => Self::Refused(reason),
            Failure::Fault(error) => Self::Failed(error),
        }
    }
}
