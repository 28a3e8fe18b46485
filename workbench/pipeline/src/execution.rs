//! Runs a plan on a recording in memory. Plugins are called here, so this happens only in a worker process.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use myogrid_core::{Column, Error, Recording, Result, Signal, Table, TrackKind, bail, ensure};
use myogrid_host::{LoadedPlugin, Origin};
use myogrid_sdk::host::{Failure, Inputs, Outputs, Services};
use myogrid_sdk::{Input, OutputKind, role};

use crate::outputs::check_outputs;
use crate::plan::{Connection, Plan, PlannedStep};
use crate::tables::{ResultTables, Tables};
use crate::warnings::{Warning, WarningKind};
use crate::window_state::{WindowState, gather, set_aside};

/// In the progress that is shown, a costly step counts as so many others.
const COSTLY_SHARE: usize = 200;

/// What a worker lends to the steps, and tells its parent.
pub trait Monitor: Services {
    /// A step or reader starts, which takes these of the task's `count` shares. It is blamed if the worker dies.
    fn starting(&self, what: String, shares: Range<usize>, count: usize);
}

/// Keeps what costly steps make.
pub trait CostlyStore {
    /// What the step made of these inputs before, or else what `run` makes of them now.
    fn outputs(
        &self,
        step: &PlannedStep,
        inputs: &Inputs,
        run: &mut dyn FnMut() -> Result<Outputs, Failure>,
    ) -> Result<Outputs, Failure>;
}

/// Runs steps, loading each plugin when it is first needed.
#[derive(Default)]
pub struct Executor {
    loaded: HashMap<Origin, LoadedPlugin>,
}

/// Which of a file's grids a recording holds, all counted from 1.
#[derive(Debug, Clone, Copy)]
pub struct GridNumbers {
    /// The number in the file of the recording's first grid.
    pub first: usize,
    /// How many the file has.
    pub count: usize,
    /// The only one to analyse, if the user chose one.
    pub chosen: Option<usize>,
}

/// One run of a plan, which is given a file's grids all at once or one after another.
pub struct Execution<'a> {
    plan: &'a Plan,
    from_study: &'a BTreeMap<usize, Tables>,
    monitor: &'a dyn Monitor,
    /// Every window that ran to the end, or to a step that refused it.
    finished: Vec<WindowState>,
    /// A signal that is kept for the caller.
    kept: Option<Connection>,
    store: Option<&'a dyn CostlyStore>,
}

/// What a step made of one window of one grid.
pub struct StepSignal {
    /// The grid's number in the file.
    pub grid: usize,
    /// The signal, or why a step refused the window.
    pub signal: Result<Signal<'static>>,
    /// What the steps so far have warned of.
    pub warnings: Vec<Warning>,
}

impl Executor {
    /// The plugin, which is loaded if it has not been.
    pub fn plugin(&mut self, origin: &Origin, monitor: &dyn Monitor) -> Result<&mut LoadedPlugin> {
        Ok(match self.loaded.entry(origin.clone()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(LoadedPlugin::new(origin, monitor.threads())?),
        })
    }

    fn call(
        &mut self,
        step: &PlannedStep,
        inputs: &Inputs,
        monitor: &dyn Monitor,
    ) -> Result<Outputs, Failure> {
        self.plugin(&step.origin, monitor).map_err(Failure::Fault)?.run(&step.spec.name, inputs, monitor)
    }

    /// Runs one step on the `given` signals and tables, and also checks that it leaves their samples alone.
    pub fn try_step(
        &mut self,
        step: &PlannedStep,
        given: Outputs,
        monitor: &dyn Monitor,
    ) -> Result<Outputs, Failure> {
        let inputs =
            Inputs { signals: given.signals, tables: given.tables, parameters: step.parameters.clone() };
        let hashes = || {
            Vec::from_iter(inputs.signals.values().map(|s| blake3::hash(bytemuck::cast_slice(s.samples()))))
        };
        let before = hashes();
        let made = self.call(step, &inputs, monitor)?;
        if hashes() != before {
            return Err(Failure::Fault(
                "it wrote to its input's samples, which other steps share; copy them first".into(),
            ));
        }
        check_outputs(step, &inputs, made, 1).map_err(Failure::Fault)
    }

    /// Runs a study step, and returns its tables and warnings.
    pub fn study_step(
        &mut self,
        step: &PlannedStep,
        tables: Tables,
        rows: usize,
        monitor: &dyn Monitor,
    ) -> Result<Outputs> {
        monitor.starting(title(step), 0..1, 1);
        let inputs = Inputs { tables, parameters: step.parameters.clone(), ..Inputs::default() };
        let called = self
            .call(step, &inputs, monitor)
            .and_then(|made| check_outputs(step, &inputs, made, rows).map_err(Failure::Fault));
        called.map_err(|failure| match failure {
            Failure::Refused(error) => error.about(&step.id),
            Failure::Fault(error) => fault(step, error),
        })
    }
}

fn title(step: &PlannedStep) -> String {
    format!("step `{}` of the plugin {} ({})", step.id, step.plugin, step.origin)
}

fn fault(step: &PlannedStep, error: Error) -> Error {
    error.about(format_args!("{} failed", title(step)))
}

/// Whether one of the steps reads a connection, through an input that `counts`.
fn is_read_by(steps: &[PlannedStep], connection: &Connection, counts: fn(&Input) -> bool) -> bool {
    let reads =
        |step: &PlannedStep, input: &Input| counts(input) && step.inputs.get(&input.name) == Some(connection);
    steps.iter().any(|step| step.spec.inputs.iter().any(|input| reads(step, input)))
}

impl<'a> Execution<'a> {
    /// `from_study` has the tables of each study step that has run, by its index. The plan stops at the first other.
    pub fn new(plan: &'a Plan, from_study: &'a BTreeMap<usize, Tables>, monitor: &'a dyn Monitor) -> Self {
        Self { plan, from_study, monitor, finished: Vec::new(), kept: None, store: None }
    }

    /// The same, running a costly step only if a store lacks its outputs.
    pub fn with_store(self, store: Option<&'a dyn CostlyStore>) -> Self {
        Self { store, ..self }
    }

    /// The same, keeping one of the steps' signals for [`Execution::into_signals`].
    pub fn keeping(self, signal: Connection) -> Self {
        Self { kept: Some(signal), ..self }
    }

    /// The kept signal of each window.
    pub fn into_signals(self) -> Vec<StepSignal> {
        let of_window = |state: WindowState| {
            let signal = state.signals.values().next().cloned();
            let signal = signal.ok_or_else(|| state.refusal.clone().unwrap_or("the step did not run".into()));
            StepSignal { grid: state.grid(), signal, warnings: state.warnings().into() }
        };
        self.finished.into_iter().map(of_window).collect()
    }

    /// Takes each grid of a recording through the plan. `warnings` are what there was to say about reading it.
    pub fn run(
        &mut self,
        executor: &mut Executor,
        recording: Recording,
        warnings: Vec<String>,
        grids: GridNumbers,
    ) -> Result<()> {
        let warnings: Vec<_> = warnings.into_iter().map(|text| WarningKind::Reading.saying(text)).collect();
        let states = self.starting_states(&recording, &warnings, grids)?;
        // Now each signal's memory is freed once the last step has read it.
        drop(recording);
        states.into_iter().try_for_each(|state| self.steps_from(0, state, executor))
    }

    /// The results of all that it was given. It fails if a step refused every window.
    pub fn finish(self) -> Result<ResultTables> {
        if self.finished.iter().any(|state| state.refusal.is_none()) {
            return gather(self.finished);
        }
        Err(self
            .finished
            .into_iter()
            .find_map(|state| state.refusal)
            .unwrap_or("there is nothing to analyse".into()))
    }

    fn starting_states(
        &self,
        recording: &Recording,
        warnings: &[Warning],
        numbers: GridNumbers,
    ) -> Result<Vec<WindowState>> {
        let GridNumbers { first, count, chosen } = numbers;
        let events = recording.events();
        let events = Table::new([
            Column::numbers("onset", events.iter().map(|event| event.onset)),
            Column::numbers("duration", events.iter().map(|event| event.duration.unwrap_or(f64::NAN))),
            Column::texts("text", events.iter().map(|event| &event.text)),
        ])?;
        let mut grids: Vec<_> = (first..).zip(recording.tracks_of(TrackKind::Emg).map(Some)).collect();
        if count == 0 {
            let mut inputs =
                self.plan.steps.iter().filter(|step| !step.is_optional).flat_map(|step| &step.spec.inputs);
            let needs_emg =
                inputs.any(|input| !input.optional && [role::EMG, role::RECORDED].contains(&input.role()));
            if needs_emg {
                let found = set_aside(recording).map(|names| format!(", only {names}")).unwrap_or_default();
                let why = warnings.iter().map(|warning| format!(" ({warning})")).collect::<String>();
                bail!(
                    "the file holds no EMG{found}{why}; export it again with the EMG channels included, or name them with `--channels`"
                );
            }
            grids.push((1, None));
        }
        if let Some(chosen) = chosen {
            ensure!(chosen <= count.max(1), "there is no grid {chosen}: the file has {count}");
            grids.retain(|(number, _)| *number == chosen);
        }
        let reads_units = [role::STORED_FIRINGS, role::STORED_SOURCES]
            .iter()
            .any(|&role| is_read_by(&self.plan.steps, &Connection::Recording(role.into()), |_| true));
        let state = |(number, emg)| {
            let mut state = WindowState::new(number, emg, recording, events.clone(), warnings.into())?;
            if reads_units {
                state.add_stored_units(emg)?;
            }
            Ok(state)
        };
        grids.into_iter().map(state).collect()
    }

    fn steps_from(&mut self, first: usize, mut state: WindowState, executor: &mut Executor) -> Result<()> {
        let plan = self.plan;
        for (index, step) in plan.steps.iter().enumerate().skip(first) {
            if step.is_study_step() {
                let Some(tables) = self.from_study.get(&index) else { break };
                state.take_from_study(index, step, tables)?;
                continue;
            }
            let later = &plan.steps[index + 1..];
            match self.run_step(index, &mut state, executor) {
                Ok(()) => {
                    state.uncut.retain(|connection, _| is_read_by(later, connection, |input| input.whole));
                    state.signals.retain(|connection, _| {
                        is_read_by(later, connection, |_| true) || self.kept.as_ref() == Some(connection)
                    });
                }
                Err(Failure::Fault(error)) => return Err(fault(step, error)),
                Err(Failure::Refused(error)) if step.is_optional => {
                    log::info!("step `{}` was passed over: {error}", step.id)
                }
                Err(Failure::Refused(error)) => {
                    state.refusal = Some(error.about(&step.id));
                    break;
                }
            }
            let mut outputs = step.spec.outputs.iter();
            if outputs.any(|output| output.name == role::WINDOWS && output.kind != OutputKind::Signal) {
                for (connection, signal) in &state.signals {
                    if is_read_by(later, connection, |input| input.whole) {
                        state.uncut.entry(connection.clone()).or_insert_with(|| signal.clone());
                    }
                }
                let windows = state.into_windows(index, step).map_err(|error| fault(step, error))?;
                return windows
                    .into_iter()
                    .try_for_each(|window| self.steps_from(index + 1, window, executor));
            }
        }
        state.signals.retain(|connection, _| self.kept.as_ref() == Some(connection));
        state.uncut.clear();
        self.finished.push(state);
        Ok(())
    }

    fn run_step(
        &self,
        index: usize,
        state: &mut WindowState,
        executor: &mut Executor,
    ) -> Result<(), Failure> {
        let (step, started) = (&self.plan.steps[index], std::time::Instant::now());
        let shares = |steps: &[PlannedStep]| {
            steps.iter().map(|step| if step.spec.costly { COSTLY_SHARE } else { 1 }).sum()
        };
        let (before, after) = (shares(&self.plan.steps[..index]), shares(&self.plan.steps[..=index]));
        self.monitor.starting(title(step), before..after, shares(&self.plan.steps));
        let inputs = state.inputs(step).map_err(Failure::Refused)?;
        let mut run = || executor.call(step, &inputs, self.monitor);
        let made = match self.store.filter(|_| step.spec.costly) {
            Some(store) => store.outputs(step, &inputs, &mut run)?,
            None => run()?,
        };
        log::info!("step `{}` took {:.1} ms", step.id, 1e3 * started.elapsed().as_secs_f64());
        let made = check_outputs(step, &inputs, made, 1).map_err(Failure::Fault)?;
        state.take(index, step, &inputs, made).map_err(Failure::Fault)
    }
}
