//! Connects each input to an earlier output, and explains when none fits.

use myogrid_core::{Error, Result, montage};
use myogrid_files::suggest;
use myogrid_host::{Catalog, table_of};
use myogrid_sdk::{Input, InputKind, OutputKind, StepSpec, role};

use crate::definition::{Pipeline, StepUse};
use crate::location::Located;
use crate::plan::{Connection, PlannedStep};

/// The name by which a pipeline refers to the file itself.
const RECORDING: &str = "recording";

/// Something that a later step can read.
struct Offer {
    step: String,
    role: String,
    /// A signal's montage, supposing that the recording is monopolar; `None` for a table.
    montage: Option<String>,
    from_study: bool,
    connection: Connection,
}

impl Offer {
    fn is_of_kind(&self, input: &Input) -> bool {
        self.montage.is_some() == (input.kind == InputKind::Signal)
    }

    fn suits(&self, input: &Input) -> bool {
        self.is_of_kind(input)
            && self.montage.as_ref().is_none_or(|m| input.montages.is_empty() || input.montages.contains(m))
    }
}

pub struct Wiring<'a> {
    pipeline: &'a Pipeline,
    catalog: &'a Catalog,
    offers: Vec<Offer>,
    /// The result tables so far: each one's role, and its name with its step's prefix.
    results: Vec<(String, String)>,
    /// How many offers there were when the recording was first cut into windows.
    uncut: Option<usize>,
}

/// A measure accepts any montage, and makes results but no signal.
fn is_measure(spec: &StepSpec) -> bool {
    let makes = |kind: OutputKind| spec.outputs.iter().any(|output| output.kind == kind);
    !makes(OutputKind::Signal)
        && [OutputKind::Summary, OutputKind::Epochs, OutputKind::Channels, OutputKind::Result]
            .into_iter()
            .any(makes)
}

impl<'a> Wiring<'a> {
    pub fn new(pipeline: &'a Pipeline, catalog: &'a Catalog) -> Self {
        let parts = [
            (role::RECORDED, Some(montage::MONOPOLAR)),
            (role::EMG, Some(montage::MONOPOLAR)),
            (role::FORCE, Some(montage::NONE)),
            (role::STORED_SOURCES, Some(montage::NONE)),
            (role::STORED_FIRINGS, None),
            (role::EVENTS, None),
            (role::WINDOWS, None),
            (role::PLACEMENT, None),
        ];
        let offer = |(role, montage): (&str, Option<&str>)| Offer {
            step: RECORDING.into(),
            role: role.into(),
            montage: montage.map(String::from),
            from_study: false,
            connection: Connection::Recording(role.into()),
        };
        Self {
            pipeline,
            catalog,
            offers: parts.map(offer).into(),
            results: vec![("summary".into(), "summary".into())],
            uncut: None,
        }
    }

    fn latest(&self, input: &Input) -> Option<&Offer> {
        let count = self.uncut.filter(|_| input.whole).unwrap_or(usize::MAX).min(self.offers.len());
        self.offers[..count].iter().rfind(|offer| offer.role == input.role() && offer.suits(input))
    }

    /// The result table of this name, or else the first that has it after a prefix.
    fn result_table(&self, wanted: &str) -> Option<&str> {
        let exact = self.results.iter().find(|(_, name)| name == wanted);
        exact.or_else(|| self.results.iter().find(|(role, _)| role == wanted)).map(|(_, name)| name.as_str())
    }

    pub fn provides(&self, input: &Input) -> bool {
        self.latest(input).is_some()
    }

    /// Connects the step at `index`, offers its outputs to later ones, and returns what is wrong.
    pub fn connect(&mut self, index: usize, step: &mut PlannedStep, written: &StepUse) -> Vec<Error> {
        let spec = step.spec.clone();
        let mut problems = Vec::new();
        for (port, Located { place, .. }) in &written.inputs {
            if !spec.inputs.iter().any(|input| port.as_ref().is_none_or(|port| *port == input.name)) {
                let remedy = suggest::remedy(
                    port.as_deref().unwrap_or_default(),
                    spec.inputs.iter().map(|input| input.name.as_str()),
                );
                problems.push(place.error(format!("`{}` has no such input; {remedy}", spec.name)));
            }
        }
        let mut input_montage = None;
        for (position, input) in spec.inputs.iter().enumerate() {
            let is_for =
                |port: &Option<String>| port.as_ref().map_or(position == 0, |port| *port == input.name);
            let named = written.inputs.iter().rfind(|(port, _)| is_for(port)).map(|(_, source)| source);
            let takes_measure_on =
                input.role() == role::EMG && input.montages.is_empty() && !input.whole && is_measure(&spec);
            let offer = match named.or(self.pipeline.measure_on.as_ref().filter(|_| takes_measure_on)) {
                _ if input.kind == InputKind::Results => {
                    if let Some(table) = self.result_table(input.role()) {
                        step.inputs.insert(input.name.clone(), Connection::Results(table.into()));
                        continue;
                    }
                    Ok(None)
                }
                Some(source) => self.named(source, input, &step.id).map(Some),
                None => Ok(self.latest(input)),
            };
            match offer.map(|offer| offer.filter(|offer| offer.from_study || !step.is_study_step())) {
                Ok(Some(offer)) => {
                    input_montage = input_montage.or(offer.montage.clone());
                    step.inputs.insert(input.name.clone(), offer.connection.clone());
                }
                Ok(None) if input.optional => {}
                Ok(None) => problems.push(written.step.place.error(self.unconnected(&step.id, input))),
                Err(problem) => problems.push(problem),
            }
        }
        let makes_windows = spec.outputs.iter().any(|output| output.name == role::WINDOWS);
        if makes_windows {
            if self.result_table(role::EPOCHS).is_some() {
                problems.push(written.step.place.error(format!(
                    "`{}` makes windows, so it must come before the measures over epochs",
                    step.id
                )));
            }
            self.offers.retain(|offer| offer.role != role::EPOCHS);
        }
        self.offer_outputs(index, step, input_montage);
        if makes_windows {
            self.uncut.get_or_insert(self.offers.len());
        }
        problems
    }

    fn offer_outputs(&mut self, index: usize, step: &PlannedStep, input_montage: Option<String>) {
        for output in &step.spec.outputs {
            self.results.extend(table_of(output).map(String::from).zip(step.table_of(output)));
            if !matches!(output.kind, OutputKind::Epochs | OutputKind::Channels) {
                let montage = output.montage.clone().or(input_montage.clone()).unwrap_or_default();
                self.offers.push(Offer {
                    step: step.id.clone(),
                    role: output.name.clone(),
                    montage: (output.kind == OutputKind::Signal).then_some(montage),
                    from_study: step.is_study_step(),
                    connection: Connection::Output(index, output.name.clone()),
                });
            }
        }
    }

    /// The output that `STEP`, `STEP.OUTPUT` or a montage's name means.
    fn named(&self, source: &Located<String>, input: &Input, reader: &str) -> Result<&Offer> {
        let name = source.value.as_str();
        let (id, output) = name.split_once('.').map_or((name, None), |(id, output)| (id, Some(output)));
        let of_step = || self.offers.iter().filter(|offer| offer.step == id && offer.is_of_kind(input));
        let by_role = of_step().rfind(|offer| offer.role == output.unwrap_or(input.role()));
        let only_signal = || of_step().next().filter(|_| output.is_none() && input.kind == InputKind::Signal);
        let by_montage = || {
            self.offers
                .iter()
                .rfind(|offer| offer.role == input.role() && offer.montage.as_deref() == Some(name))
        };
        let suitable = self.offers.iter().filter(|offer| offer.role == input.role() && offer.suits(input));
        let remedy = suggest::remedy(name, suitable.map(|offer| offer.step.as_str()));
        let complaint = match by_role.or_else(only_signal).or_else(by_montage) {
            Some(offer) if offer.suits(input) => return Ok(offer),
            Some(Offer { montage, .. }) => {
                let better = self
                    .latest(input)
                    .map_or_else(|| self.supply(input), |offer| format!("use `{}`", offer.step));
                format!(
                    "`{reader}` needs {}, but `{name}` is {}; {better}",
                    needed(input),
                    montage.as_deref().unwrap_or_default()
                )
            }
            None if self.offers.iter().any(|offer| offer.step == id) => {
                format!("`{reader}` needs {}, which `{id}` does not make; {remedy}", needed(input))
            }
            None if self.pipeline.steps.iter().any(|step| step.id() == id) => {
                format!("`{id}` must come before `{reader}`, which reads it; move it up")
            }
            None => {
                format!("`{reader}` reads `{name}`, but no earlier step is called that; add it, or {remedy}")
            }
        };
        Err(source.place.error(complaint))
    }

    fn unconnected(&self, reader: &str, input: &Input) -> String {
        format!("`{reader}` needs {}, which no earlier step makes; {}", needed(input), self.supply(input))
    }

    /// Names a step that would provide the input.
    fn supply(&self, input: &Input) -> String {
        let provides = |output: &myogrid_sdk::Output| match input.kind {
            InputKind::Signal => {
                output.montage.as_ref().is_some_and(|montage| input.montages.contains(montage))
            }
            InputKind::Results => table_of(output) == Some(input.role()),
            _ => output.name == input.role() && output.kind != OutputKind::Epochs,
        };
        let names = self
            .catalog
            .steps()
            .filter(|(_, step)| step.outputs.iter().any(provides))
            .map(|(_, step)| format!("`{}`", step.name));
        match names.collect::<Vec<_>>().join(" or ") {
            names if names.is_empty() => "no loaded plugin has such a step".into(),
            names => format!("put {names} before it"),
        }
    }
}

fn needed(input: &Input) -> String {
    match input.kind {
        InputKind::Signal if input.montages.is_empty() => format!("the signal `{}`", input.role()),
        InputKind::Signal => format!("a {} signal", input.montages.join(" or ")),
        InputKind::Results => format!("measures in `{}`", input.role()),
        _ => format!("the table `{}`", input.role()),
    }
}

#[cfg(test)]
mod tests {
    use myogrid_core::Result;
    use myogrid_host::Catalog;

    use crate::{Connection, Pipeline, Plan, SourceLocation};

    /// The plan of these steps in this order, with these settings.
    fn plan(steps: &[&str], settings: &[(&str, &str)]) -> Result<Plan> {
        let place = || SourceLocation::named("the test");
        let written = steps
            .iter()
            .map(|&step| super::StepUse::new(super::Located { value: step.into(), place: place() }));
        let mut pipeline = Pipeline { steps: written.collect(), ..Pipeline::default() };
        for &(target, value) in settings {
            pipeline.set(target, value.into(), place())?;
        }
        pipeline.plan(&Catalog::linked())
    }

    fn source(plan: &Plan, step: &str, input: &str) -> String {
        match &plan.steps.iter().find(|planned| planned.id == step).unwrap().inputs[input] {
            Connection::Output(index, _) => plan.steps[*index].id.clone(),
            Connection::Recording(_) => "recording".into(),
            Connection::Results(table) => table.clone(),
        }
    }

    const MONTAGES: [&str; 5] =
        ["bandpass", "single-differential", "double-differential", "innervation-zone", "amplitude"];

    #[test]
    fn an_input_reads_the_latest_output_whose_montage_suits_it() {
        let plan = plan(&MONTAGES, &[]).unwrap();
        assert_eq!(source(&plan, "bandpass", "emg"), "recording");
        assert_eq!(source(&plan, "innervation-zone", "emg"), "single-differential");
        assert_eq!(source(&plan, "amplitude", "emg"), "double-differential");
    }

    #[test]
    fn a_named_input_stands_over_measure_on_which_moves_only_measures() {
        let measure_on = ("measure_on", "bandpass");
        let usual = plan(&MONTAGES, &[measure_on]).unwrap();
        assert_eq!(source(&usual, "amplitude", "emg"), "bandpass");
        assert_eq!(source(&usual, "innervation-zone", "emg"), "single-differential");
        let named = plan(&MONTAGES, &[measure_on, ("amplitude.input", "recording")]).unwrap();
        assert_eq!(source(&named, "amplitude", "emg"), "recording");
    }

    #[test]
    fn a_missing_supplier_is_inserted_once() {
        let plan = plan(&["amplitude", "spectrum"], &[]).unwrap();
        assert_eq!(
            Vec::from_iter(plan.steps.iter().map(|step| step.id.as_str())),
            ["epochs", "amplitude", "spectrum"]
        );
    }

    #[test]
    fn what_cannot_be_connected_is_refused_with_its_remedy() {
        let complaint = |steps: &[&str], settings: &[_]| plan(steps, settings).unwrap_err().to_string();
        assert!(complaint(&["innervation-zone"], &[]).contains("put `single-differential` before it"));
        assert!(
            complaint(&["amplitude", "bandpass"], &[("amplitude.input", "bandpass")]).contains("move it up")
        );
        assert!(
            complaint(&MONTAGES, &[("innervation-zone.input", "bandpass")])
                .contains("use `single-differential`")
        );
        assert!(complaint(&["amplitude", "contractions"], &[]).contains("must come before the measures"));
    }

    #[test]
    fn a_prefixed_table_is_found_by_its_role() {
        let plan = plan(&["spectrum"], &[("spectrum.prefix", "my_")]).unwrap();
        assert_eq!(plan.table_with_role(myogrid_sdk::role::column::RELATIVE_POWER).unwrap(), "my_spectra");
    }

    #[test]
    fn a_prefix_cannot_name_another_folder() {
        for prefix in ["../", "/tmp/", "a/b", "..\\", "a\nb"] {
            let error = plan(&["spectrum"], &[("spectrum.prefix", prefix)]).unwrap_err();
            assert!(error.to_string().contains("a prefix goes into the names of files"), "{prefix}");
        }
    }
}
