//! Checks what a plugin says of itself.

use myogrid_core::{Result, bail, ensure};
use myogrid_sdk::{InputKind, OutputKind, PluginSpec, Scope, StepSpec, role};

use crate::pipeline::{STEP_KEYS, check_value};

/// Names become file names, columns and command-line words.
fn check_names<'a>(what: &str, names: impl Iterator<Item = &'a String>) -> Result<()> {
    let mut seen = Vec::new();
    for name in names {
        let plain = name.replace("{measure}", "m");
        ensure!(
            plain.starts_with(|c: char| c.is_ascii_alphabetic())
                && plain.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c)),
            "the {what} name `{name}` must start with a letter and hold only letters, digits, `_` and `-`"
        );
        ensure!(!seen.contains(&name), "there are two {what}s called `{name}`; rename one");
        seen.push(name);
    }
    Ok(())
}

pub fn parse(json: &str) -> Result<PluginSpec> {
    let spec: PluginSpec = serde_json::from_str(json)
        .map_err(|error| format!("its description is not valid, or needs a newer myogrid ({error})"))?;
    check_names("plugin", [&spec.name].into_iter())?;
    check_names("step", spec.steps.iter().map(|step| &step.name))?;
    for step in &spec.steps {
        check_step(step).map_err(|error| error.about(format_args!("step `{}`", step.name)))?;
    }
    Ok(spec)
}

fn check_step(step: &StepSpec) -> Result<()> {
    check_names("input", step.inputs.iter().map(|input| &input.name))?;
    check_names("output", step.outputs.iter().map(|output| &output.name))?;
    check_names("parameter", step.parameters.iter().map(|parameter| &parameter.name))?;
    for parameter in &step.parameters {
        let name = &parameter.name;
        ensure!(
            !STEP_KEYS.contains(&name.as_str()),
            "pipelines use the word `{name}` themselves; rename the parameter"
        );
        if let Some(default) = parameter.default_value() {
            check_value(parameter, &default)
                .map_err(|error| error.about(format_args!("the default of `{name}`")))?;
        }
    }
    let is_study = step.scope == Scope::Study;
    ensure!(
        !is_study || step.inputs.iter().all(|input| input.kind != InputKind::Signal),
        "a study step cannot read signals"
    );
    for output in &step.outputs {
        check_names("column", output.columns.iter().map(|column| &column.name))?;
        let name = output.name.as_str();
        match output.kind {
            OutputKind::Signal | OutputKind::Epochs | OutputKind::Channels if is_study => {
                bail!("a study step cannot make `{name}`")
            }
            OutputKind::Epochs if step.inputs.iter().all(|input| input.role() != role::EPOCHS) => {
                bail!("it has a value for each epoch, so it needs the input `epochs`")
            }
            OutputKind::Channels if step.inputs.iter().all(|input| input.kind != InputKind::Signal) => {
                bail!("it has a value for each channel, so it needs an input signal")
            }
            OutputKind::Result | OutputKind::Figure
                if crate::results::RESERVED_TABLES.contains(&name.to_lowercase().as_str()) =>
            {
                bail!("myogrid writes a table called `{name}` itself; rename the output")
            }
            _ => {}
        }
    }
    Ok(())
}
