//! Checks a pipeline, and makes its plan.

use myogrid_core::{Error, Result};
use myogrid_files::suggest;
use myogrid_host::Catalog;

use crate::claims::Claims;
use crate::definition::{Pipeline, StepUse};
use crate::location::{Located, all_of};
use crate::plan::{Plan, PlannedStep};
use crate::values::parse_value;
use crate::wiring::Wiring;

/// Something that keeps a pipeline from running.
#[derive(Debug, Clone)]
pub struct StepProblem {
    /// The step that it is about.
    pub step: String,
    /// The cause and the remedy, with the place where the step was written.
    pub error: Error,
}

struct Planner<'a> {
    catalog: &'a Catalog,
    steps: Vec<PlannedStep>,
    wiring: Wiring<'a>,
    claims: Claims,
    problems: Vec<StepProblem>,
    /// After an unknown step, complaints about what it would have provided only mislead.
    has_unknown_step: bool,
}

impl Pipeline {
    /// Checks every step, parameter and connection, and reports all problems at once.
    pub fn plan(&self, catalog: &Catalog) -> Result<Plan> {
        let planner = Planner::through(self, catalog);
        all_of(planner.problems.into_iter().map(|problem| problem.error))?;
        Ok(Plan {
            name: self.name.clone(),
            steps: planner.steps,
            summary_columns: planner.claims.summary(),
            readers: catalog.readers(),
        })
    }

    /// Each thing that [`Pipeline::plan`] finds wrong.
    pub fn problems(&self, catalog: &Catalog) -> Vec<StepProblem> {
        Planner::through(self, catalog).problems
    }
}

impl<'a> Planner<'a> {
    fn through(pipeline: &'a Pipeline, catalog: &'a Catalog) -> Self {
        let mut planner = Self {
            catalog,
            steps: Vec::new(),
            wiring: Wiring::new(pipeline, catalog),
            claims: Claims::default(),
            problems: Vec::new(),
            has_unknown_step: false,
        };
        for step in &pipeline.steps {
            planner.add(step, true);
        }
        planner
    }

    fn complain(&mut self, written: &StepUse, error: Error) {
        self.problems.push(StepProblem { step: written.id().into(), error });
    }

    fn add(&mut self, written: &StepUse, may_insert: bool) {
        let (id, place) = (written.id(), &written.step.place);
        let (plugin, spec) = match self.catalog.step(&written.step.value) {
            Ok(found) => found,
            Err(error) => {
                self.has_unknown_step = true;
                return self.complain(written, place.error(error));
            }
        };
        for input in &spec.inputs {
            if may_insert
                && !self.wiring.provides(input)
                && let Some(supplier) = &input.supplier
            {
                self.add(&StepUse::new(Located { value: supplier.clone(), place: place.clone() }), false);
            }
        }
        if self.steps.iter().any(|earlier| earlier.id == id) {
            let complaint = format!(
                "the pipeline has a step `{id}` already; to run it twice, give this one its own `id`"
            );
            self.complain(written, place.error(complaint));
        }
        let mut step =
            PlannedStep { id: id.into(), prefix: written.prefix.clone(), ..PlannedStep::new(plugin, spec) };
        self.set_parameters(&mut step, written);
        let mut problems = self.wiring.connect(self.steps.len(), &mut step, written);
        if let Err(error) = self.claims.add(&step) {
            problems.push(place.error(error));
        }
        if !self.has_unknown_step {
            problems.into_iter().for_each(|error| self.complain(written, error));
        }
        self.steps.push(step);
    }

    fn set_parameters(&mut self, step: &mut PlannedStep, written: &StepUse) {
        for (name, Located { value, place }) in &written.parameters {
            let parsed = match step.spec.parameters.iter().find(|parameter| parameter.name == *name) {
                Some(parameter) => parse_value(parameter, value, place.folder())
                    .map_err(|error| format!("`{}.{name}`: {error}", step.id)),
                None => {
                    let remedy = suggest::remedy(
                        name,
                        step.spec.parameters.iter().map(|parameter| parameter.name.as_str()),
                    );
                    Err(format!("`{}` has no parameter `{name}`; {remedy}", step.spec.name))
                }
            };
            match parsed {
                Ok(value) => drop(step.parameters.insert(name.clone(), value)),
                Err(complaint) => self.complain(written, place.error(complaint)),
            }
        }
        if let Some((names, complaint)) = step.out_of_order() {
            let culprit = written.parameters.iter().rfind(|(name, _)| names.contains(&name.as_str()));
            self.complain(
                written,
                culprit.map_or(&written.step.place, |(_, setting)| &setting.place).error(complaint),
            );
        }
    }
}
