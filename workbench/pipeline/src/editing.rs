//! A pipeline as an editor shows it and writes it back.

use crate::definition::Pipeline;

/// A step as it is written, whether or not it is right.
#[derive(Debug, Clone)]
pub struct WrittenStep {
    /// Its name within the pipeline.
    pub id: String,
    /// The step that it uses.
    pub step: String,
    /// Its other keys and their values: parameters, `prefix`, `input` and `inputs.NAME`.
    pub settings: Vec<(String, toml::Value)>,
}

impl Pipeline {
    /// Its steps in order.
    pub fn written(&self) -> Vec<WrittenStep> {
        let written = self.steps.iter().map(|step| {
            let prefix =
                (!step.prefix.is_empty()).then(|| ("prefix".to_owned(), step.prefix.as_str().into()));
            let key =
                |port: &Option<String>| port.as_ref().map_or("input".into(), |port| format!("inputs.{port}"));
            let inputs = step.inputs.iter().map(|(port, source)| (key(port), source.value.as_str().into()));
            let parameters =
                step.parameters.iter().map(|(name, setting)| (name.clone(), setting.value.clone()));
            WrittenStep {
                id: step.id().into(),
                step: step.step.value.clone(),
                settings: prefix.into_iter().chain(inputs).chain(parameters).collect(),
            }
        });
        written.collect()
    }

    /// What its measures read unless they name an input.
    pub fn measure_on(&self) -> Option<&str> {
        self.measure_on.as_ref().map(|signal| signal.value.as_str())
    }

    /// A pipeline file with this one's `measure_on`, and these steps.
    pub fn to_toml(&self, steps: &[WrittenStep]) -> String {
        let line = |key: &str, value: toml::Value| format!("{key} = {value}\n");
        let mut text = line("format", 1.into());
        text.extend(self.measure_on().map(|signal| line("measure_on", signal.into())));
        for WrittenStep { id, step, settings } in steps {
            text += &format!("\n[[step]]\n{}", line("use", step.as_str().into()));
            text.extend((id != step).then(|| line("id", id.as_str().into())));
            text.extend(settings.iter().map(|(key, value)| line(key, value.clone())));
        }
        text
    }
}
