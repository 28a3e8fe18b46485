//! The Pipeline screen.

use myogrid_core::{Result, ensure};
use myogrid_host::{accepted_values, show_value};
use myogrid_pipeline::{WrittenStep, parse_value};
use myogrid_runner::find_plugins;
use myogrid_sdk::{InputKind, Parameter, ParameterKind, Value};

use super::moved;
use crate::app::App;
use crate::bindings::Action;
use crate::dialog::Dialog;
use crate::project::Project;
use crate::screen::Screen;

/// One line of a step's form.
pub struct Field {
    pub parameter: Parameter,
    /// Its value as shown; empty if it has none.
    pub value: String,
    pub is_default: bool,
}

impl Project {
    pub fn steps(&self) -> Vec<WrittenStep> {
        self.pipeline.as_ref().map(|pipeline| pipeline.written()).unwrap_or_default()
    }

    /// A step's form, made from its own description.
    pub fn fields(&self, step: &WrittenStep) -> Vec<Field> {
        let Ok((_, spec)) = self.catalog.step(&step.step) else { return Vec::new() };
        let input = Parameter::new(
            "input",
            ParameterKind::Text,
            "The step whose signal this one reads; unset, the one that fits",
        );
        let reads_signal = spec.inputs.first().is_some_and(|input| input.kind == InputKind::Signal);
        let field = |parameter: Parameter| {
            let default = parameter.default_value().map(|value| show_value(&value)).unwrap_or_default();
            let written =
                step.settings.iter().find(|(key, _)| *key == parameter.name).map(|(_, value)| value);
            let value = written.map_or(default.clone(), |value| {
                value.as_str().map_or_else(|| value.to_string(), String::from)
            });
            Field { is_default: value == default, parameter, value }
        };
        spec.parameters.iter().cloned().chain(reads_signal.then_some(input)).map(field).collect()
    }

    /// Rewrites the chain of steps. Those that the protocol adds are not the study's to move.
    fn rearrange(&mut self, change: impl FnOnce(&mut Vec<WrittenStep>) -> Result<()>) -> Result<()> {
        let (pipeline, mut steps, name) = (self.pipeline.clone()?, self.steps(), self.free_pipeline_name());
        change(&mut steps)?;
        let fixed: Vec<String> = self.study.protocol_steps().into_iter().map(String::from).collect();
        self.edit(|files| files.set_steps(&pipeline, steps, &fixed, &name))
    }

    fn set_field(&mut self, id: &str, parameter: &Parameter, text: &str) -> Result<()> {
        let target = format!("{id}.{}", parameter.name);
        if text.is_empty() {
            self.edit(|files| files.set(&target, None).map(drop))?;
            let is_set = |step: &WrittenStep| {
                step.id == id && step.settings.iter().any(|(key, _)| *key == parameter.name)
            };
            if !self.steps().iter().any(|step| {
                is_set(step)
                    && self
                        .fields(step)
                        .iter()
                        .any(|field| field.parameter == *parameter && !field.is_default)
            }) {
                return Ok(());
            }
            return self.rearrange(|steps| {
                steps
                    .iter_mut()
                    .filter(|step| step.id == id)
                    .for_each(|step| step.settings.retain(|(key, _)| *key != parameter.name));
                Ok(())
            });
        }
        let value: toml_edit::Value = match parse_value(parameter, &text.into(), self.study.folder())? {
            Value::Number(number) if number.fract() == 0.0 && number.abs() < 1e15 => (number as i64).into(),
            Value::Number(number) => number.into(),
            Value::Boolean(flag) => flag.into(),
            _ => text.into(),
        };
        self.edit(|files| files.set(&target, Some(value)).map(drop))
    }
}

impl App {
    pub(super) fn act_on_pipeline(&mut self, action: Action) -> Result<()> {
        if action == Action::ReloadPlugins {
            return self.reload_plugins();
        }
        let steps = self.project()?.steps();
        let (index, Some(step)) =
            (moved(self.pipeline.step, 0, steps.len()), steps.get(moved(self.pipeline.step, 0, steps.len())))
        else {
            return Ok(());
        };
        let fields = self.project()?.fields(step);
        let is_fixed = |app: &App, step: &WrittenStep| {
            app.project
                .as_ref()
                .is_some_and(|project| project.study.protocol_steps().contains(&step.id.as_str()))
        };
        let state = &mut self.pipeline;
        match (action, state.field.filter(|&field| field < fields.len())) {
            (Action::Move(0, -1) | Action::Back, Some(_)) => state.field = None,
            (Action::Move(0, 1) | Action::Enter, None) => state.field = (!fields.is_empty()).then_some(0),
            (Action::Move(by, _), Some(field)) => state.field = Some(moved(field, by, fields.len())),
            (Action::Move(by, _), None) => (state.step, state.field) = (moved(index, by, steps.len()), None),
            (Action::Point(row, 0), _) => (state.step, state.field) = (row, None),
            (Action::Point(row, _), field) if field != Some(row) => state.field = Some(row),
            (Action::Enter | Action::Point(..), Some(field)) => self.edit_field(&step.id, &fields[field])?,
            (Action::Remove, Some(field)) => {
                self.project()?.set_field(&step.id, &fields[field].parameter, "")?
            }
            (Action::Remove | Action::Shift(_), _) => {
                let other =
                    if let Action::Shift(by) = action { moved(index, by, steps.len()) } else { index };
                let fixed = [step, &steps[other]].into_iter().find(|step| is_fixed(self, step));
                ensure!(
                    fixed.is_none(),
                    "`{}` belongs to the protocol, and stays where it is.",
                    fixed.unwrap_or(step).id
                );
                self.project()?.rearrange(|steps| {
                    if action == Action::Remove {
                        drop(steps.remove(index))
                    } else {
                        steps.swap(index, other)
                    }
                    Ok(())
                })?;
                self.pipeline.step = other;
            }
            (Action::Add, _) => self.dialog = Some(Dialog::Catalogue(0)),
            (Action::MeasureOn, _) => {
                let old = self.project()?.pipeline.clone()?.measure_on().unwrap_or_default().to_owned();
                self.prompt(
                    "Measure on",
                    "monopolar, single-differential, double-differential, or a step's name.",
                    &old,
                    |app, text| {
                        app.project()?.edit(|files| {
                            files.set("measure_on", (!text.is_empty()).then(|| text.into())).map(drop)
                        })
                    },
                );
            }
            (Action::Back, None) => self.screen = Screen::Study,
            _ => {}
        }
        Ok(())
    }

    fn reload_plugins(&mut self) -> Result<()> {
        let (folder, paths) = (self.project()?.study.folder().to_owned(), self.plugin_paths.clone());
        self.notice = "Loading the plugins…".into();
        self.slots.open.start(
            move |_| find_plugins(&paths, Some(&folder)),
            |app, catalog| {
                let adopted =
                    catalog.and_then(|catalog| app.project().map(|project| project.use_catalog(catalog)));
                (app.recording.asked[0], app.notice) =
                    (String::new(), "The plugins are loaded again.".into());
                app.units.asked.clear();
                app.tell_of_plugin_problems();
                app.report(adopted);
            },
        );
        Ok(())
    }

    pub(super) fn tell_of_plugin_problems(&mut self) {
        let problems: Vec<_> = self
            .project
            .iter()
            .flat_map(|project| &project.catalog.problems)
            .map(ToString::to_string)
            .collect();
        if !problems.is_empty() {
            self.dialog = Some(Dialog::Message(problems.join("\n")));
        }
    }

    /// A switch or a choice goes on to its next value; anything else is typed.
    fn edit_field(&mut self, id: &str, Field { parameter, value, .. }: &Field) -> Result<()> {
        let choices = if parameter.kind == ParameterKind::Boolean {
            vec!["true".into(), "false".into()]
        } else {
            parameter.choices.clone()
        };
        if let Some(next) = choices.iter().skip_while(|choice| *choice != value).nth(1).or(choices.first()) {
            return self.project()?.set_field(id, parameter, next);
        }
        let (title, help) = (
            format!("{id}.{}", parameter.name),
            format!("{} ({}).", parameter.help, accepted_values(parameter)),
        );
        let (id, parameter) = (id.to_owned(), parameter.clone());
        self.prompt(&title, &help, value, move |app, text| app.project()?.set_field(&id, &parameter, text));
        Ok(())
    }

    /// Adds the catalogue's step at `index`. A second one of its kind gets its own name and columns.
    pub(super) fn add_step(&mut self, index: usize) -> Result<()> {
        let project = self.project()?;
        let name = project
            .catalog
            .steps()
            .nth(index)
            .map(|(_, step)| step.name.clone())
            .ok_or("there is no such step")?;
        let count = project.steps().iter().filter(|step| step.step == name).count();
        let id = if count == 0 { name.clone() } else { format!("{name}-{}", count + 1) };
        if count == 0 {
            project.edit(|files| files.add_step(&name))?;
        } else {
            project.rearrange(|steps| {
                let after = steps.iter().rposition(|step| step.step == name).map_or(0, |last| last + 1);
                let settings =
                    vec![("prefix".into(), format!("{}{}_", name.replace('-', "_"), count + 1).into())];
                steps.insert(after, WrittenStep { id: id.clone(), step: name.clone(), settings });
                Ok(())
            })?;
        }
        let place = project.steps().iter().position(|step| step.id == id);
        (self.pipeline.step, self.pipeline.field) = (place.unwrap_or(0), None);
        Ok(())
    }
}
