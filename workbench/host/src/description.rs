//! Checks what a plugin says of itself.

use myogrid_core::{Error, Result, bail, ensure};
use myogrid_formats::suggest;
use myogrid_sdk::Input;
use myogrid_sdk::{
    ColumnSpec, Figure, InputKind, Mark, Output, OutputKind, PluginSpec, Scope, Step, StepSpec, measure, role,
};
use serde::Deserialize;
use serde_json::Value;

use crate::reserved::{RESERVED_TABLES, STEP_KEYS};
use crate::values::check_value;

/// Names become file names, columns and command-line words.
pub fn check_name(what: &str, name: &str) -> Result<()> {
    let plain = if what == "column" { name.replace("{measure}", "m") } else { name.into() };
    ensure!(
        plain.starts_with(|c: char| c.is_ascii_alphabetic())
            && plain.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c)),
        "the {what} name `{name}` must start with a letter and hold only letters, digits, `_` and `-`"
    );
    Ok(())
}

fn check_names<'a>(what: &str, names: impl Iterator<Item = &'a String>) -> Result<()> {
    let mut seen = Vec::new();
    for name in names {
        check_name(what, name)?;
        ensure!(!seen.contains(&name), "there are two {what}s called `{name}`; rename one");
        seen.push(name);
    }
    Ok(())
}

/// The key `measure` of a step, which stands for the inputs and outputs of a per-channel measure.
#[derive(Deserialize)]
struct Shorthands {
    #[serde(default)]
    steps: Vec<Shorthand>,
}

#[derive(Deserialize)]
struct Shorthand {
    measure: Option<MeasureKey>,
}

#[derive(Deserialize)]
struct MeasureKey {
    unit: String,
    #[serde(default)]
    title: String,
    #[serde(default)]
    abbreviation: String,
}

/// The description, and what is wrong with its declarations for the report if they had to be passed over.
///
/// Unknown keys are ignored, so a plugin from before those declarations may use their keys for notes of its own.
pub fn parse(json: &str) -> Result<(PluginSpec, Option<Error>)> {
    match parse_strictly(json) {
        Ok(spec) => Ok((spec, None)),
        Err(error) => match without_declarations(json).map(|bare| parse_strictly(&bare)) {
            Some(Ok(spec)) => Ok((spec, Some(error))),
            _ => Err(error),
        },
    }
}

fn without_declarations(json: &str) -> Option<String> {
    fn each<'a>(object: &'a mut Value, list: &str) -> impl Iterator<Item = &'a mut Value> + use<'a> {
        object.get_mut(list).and_then(Value::as_array_mut).into_iter().flatten()
    }
    fn remove(object: &mut Value, keys: &[&str]) {
        if let Some(object) = object.as_object_mut() {
            object.retain(|key, _| !keys.contains(&key.as_str()));
        }
    }
    let mut plugin: Value = serde_json::from_str(json).ok()?;
    for step in each(&mut plugin, "steps") {
        remove(step, &["figures", "facts", "references", "fallback", "costly"]);
        each(step, "inputs").for_each(|input| remove(input, &["whole"]));
        step.get_mut("measure").into_iter().for_each(|measure| remove(measure, &["title", "abbreviation"]));
        each(step, "parameters").for_each(|parameter| remove(parameter, &["title", "preview"]));
        for output in each(step, "outputs") {
            remove(output, &["keys", "fallback", "extends"]);
            each(output, "columns")
                .for_each(|column| remove(column, &["title", "abbreviation", "role", "of"]));
        }
    }
    Some(plugin.to_string())
}

fn parse_strictly(json: &str) -> Result<PluginSpec> {
    let invalid = |error| format!("its description is not valid ({error}); mend it, or upgrade myogrid");
    let mut spec: PluginSpec = serde_json::from_str(json).map_err(invalid)?;
    let shorthands: Shorthands = serde_json::from_str(json).map_err(invalid)?;
    for (step, shorthand) in spec.steps.iter_mut().zip(shorthands.steps) {
        if let Some(MeasureKey { unit, title, abbreviation }) = shorthand.measure {
            let full = measure(&step.name, &unit, &step.help, |_, _| Ok(f64::NAN))
                .titled(&title, &abbreviation)
                .describe();
            step.inputs.splice(..0, full.inputs);
            step.outputs.splice(..0, full.outputs);
        }
    }
    check_name("plugin", &spec.name)?;
    check_names("step", spec.steps.iter().map(|step| &step.name))?;
    check_names("reader", spec.readers.iter().map(|reader| &reader.name))?;
    for step in &spec.steps {
        check_step(step).map_err(|error| error.about(format_args!("step `{}`", step.name)))?;
    }
    for reader in &spec.readers {
        let is_ending = |ending: &String| ending.starts_with(char::is_alphanumeric);
        ensure!(
            !reader.extensions.is_empty() && reader.extensions.iter().all(is_ending),
            "reader `{}`: list the endings of its files, without the dot",
            reader.name
        );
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
    ensure!(
        !step.costly || step.outputs.iter().all(|output| output.kind != OutputKind::Signal),
        "only tables are cached, so a `costly` step cannot make a signal"
    );
    for output in &step.outputs {
        let is_read = |input: &Input| input.kind == InputKind::Results && input.name == output.extends;
        ensure!(
            output.extends.is_empty() || (is_study && step.inputs.iter().any(is_read)),
            "only a study step that reads the results `{}` can extend them",
            output.extends
        );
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
                if RESERVED_TABLES.contains(&name.to_lowercase().as_str()) =>
            {
                bail!("myogrid writes a table called `{name}` itself; rename the output")
            }
            _ => {}
        }
        check_meanings(output).map_err(|error| error.about(format_args!("output `{name}`")))?;
    }
    check_names("figure", step.figures.iter().map(|figure| &figure.name))?;
    for figure in &step.figures {
        check_figure(step, figure).map_err(|error| error.about(format_args!("figure `{}`", figure.name)))?;
    }
    for reference in &step.references {
        ensure!(
            !reference.authors.is_empty() && !reference.title.is_empty(),
            "a reference needs its authors and its title"
        );
    }
    Ok(())
}

fn column<'a>(output: &'a Output, name: &str) -> Result<&'a ColumnSpec> {
    let names = output.columns.iter().map(|column| column.name.as_str());
    let found = output.columns.iter().find(|column| column.name == name);
    found.ok_or_else(|| {
        format!("`{}` has no column `{name}`; {}", output.name, suggest::remedy(name, names)).into()
    })
}

fn check_meanings(output: &Output) -> Result<()> {
    ensure!(
        output.keys.is_empty() || output.kind == OutputKind::Result,
        "only a `result` table can have keys"
    );
    for key in &output.keys {
        ensure!(!column(output, key)?.measure, "the key `{key}` cannot be a measure too");
    }
    for declared in output.columns.iter().filter(|column| !["", "{measure}"].contains(&column.of.as_str())) {
        column(output, &declared.of)?;
    }
    Ok(())
}

fn check_figure(step: &StepSpec, figure: &Figure) -> Result<()> {
    let is_drawn = |output: &&Output| !matches!(output.kind, OutputKind::Signal | OutputKind::Table);
    let Some(output) = step.outputs.iter().filter(is_drawn).find(|output| output.name == figure.table) else {
        bail!(
            "the step has no result or figure table `{}`; declare it as an output of one of those types",
            figure.table
        );
    };
    ensure!(
        figure.mark != Mark::Heatmap || !figure.value.is_empty(),
        "a heat map needs the column `value` for its colours"
    );
    // myogrid adds its own columns to these tables, such as `time` and `row`.
    if matches!(output.kind, OutputKind::Result | OutputKind::Figure) {
        for name in
            [&figure.x, &figure.y].into_iter().chain(Some(&figure.value).filter(|value| !value.is_empty()))
        {
            column(output, name)?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What is said of a step with a table `units` and these further keys of the table and of the step.
    fn complaint(table: &str, step: &str) -> String {
        let columns = r#"[{"name": "unit"}, {"name": "rate", "measure": true}]"#;
        let output = format!(r#"{{"name": "units", "type": "result", "columns": {columns} {table}}}"#);
        let json = format!(r#"{{"name": "p", "steps": [{{"name": "s", "outputs": [{output}] {step}}}]}}"#);
        let (spec, passed_over) = parse(&json).unwrap();
        assert_eq!(spec.steps[0].outputs[0].columns.len(), 2);
        passed_over.map(|error| error.to_string()).unwrap_or_default()
    }

    #[test]
    fn declarations_that_do_not_fit_the_tables_are_named_and_passed_over() {
        let figure =
            |more: &str| format!(r#", "figures": [{{"name": "f", "table": "units", "x": "unit", {more}}}]"#);
        assert_eq!(complaint(r#", "keys": ["unit"]"#, &figure(r#""y": "rate""#)), "");
        assert!(complaint(r#", "keys": ["units"]"#, "").contains("no column `units`; did you mean `unit`?"));
        assert!(complaint(r#", "keys": ["rate"]"#, "").contains("cannot be a measure too"));
        assert!(complaint("", &figure(r#""y": "rat""#)).contains("figure `f`: `units` has no column `rat`"));
        assert!(
            complaint("", &figure(r#""y": "rate", "mark": "heatmap""#)).contains("needs the column `value`")
        );
        assert!(complaint("", r#", "references": "a note of its own""#).contains("not valid"));
    }
}
