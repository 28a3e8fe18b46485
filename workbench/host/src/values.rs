//! A parameter's values: their limits, and their text.

use myogrid_core::{Result, bail, ensure};
use myogrid_formats::suggest;
use myogrid_sdk::{Parameter, ParameterKind, Value};

/// Fails unless the value has the parameter's type and lies within its limits.
pub fn check_value(parameter: &Parameter, value: &Value) -> Result<()> {
    use ParameterKind::*;
    let numbers = match (parameter.kind, value) {
        (Number | Integer, Value::Number(number)) => std::slice::from_ref(number),
        (Numbers | Integers, Value::Numbers(numbers)) => numbers,
        (Choice, Value::Text(word)) if !parameter.choices.contains(word) => {
            bail!(
                "`{word}` is not a choice; {}",
                suggest::remedy(word, parameter.choices.iter().map(String::as_str))
            )
        }
        (Boolean, Value::Boolean(_)) | (Choice | Text, Value::Text(_)) | (File, Value::Bytes(_)) => &[],
        _ => bail!("`{}` is not of the parameter's type", show_value(value)),
    };
    let unit = format!(" {}", parameter.unit);
    let unit = unit.trim_end();
    for &number in numbers {
        ensure!(
            !matches!(parameter.kind, Integer | Integers) || number.fract() == 0.0,
            "{number} is not a whole number"
        );
        match (parameter.min, parameter.max) {
            (Some(min), Some(max)) if number < min || number > max => {
                bail!("{number} is out of range; use {min} to {max}{unit}")
            }
            (Some(min), None) if number < min => bail!("{number} is out of range; use {min}{unit} or more"),
            (None, Some(max)) if number > max => bail!("{number} is out of range; use {max}{unit} or less"),
            _ => {}
        }
    }
    Ok(())
}

/// A value as a user would write it; a file as its hash.
pub fn show_value(value: &Value) -> String {
    match value {
        Value::Number(number) => number.to_string(),
        Value::Boolean(flag) => flag.to_string(),
        Value::Text(words) => words.clone(),
        Value::Numbers(numbers) if numbers.is_empty() => "none".into(),
        Value::Numbers(numbers) => numbers.iter().map(f64::to_string).collect::<Vec<_>>().join(", "),
        Value::Bytes(bytes) => format!("blake3:{}", blake3::hash(bytes)),
        _ => String::new(),
    }
}

/// What a parameter accepts, in words.
pub fn accepted_values(parameter: &Parameter) -> String {
    let kind = match parameter.kind {
        ParameterKind::Choice => return parameter.choices.join(", "),
        ParameterKind::Boolean => return "true, false".into(),
        ParameterKind::Number => "number",
        ParameterKind::Integer => "whole number",
        ParameterKind::Numbers => "numbers",
        ParameterKind::Integers => "whole numbers",
        ParameterKind::File => "file",
        _ => "text",
    };
    let limits = match (parameter.min, parameter.max) {
        (Some(min), Some(max)) => format!(", {min} to {max}"),
        (Some(min), None) => format!(", from {min}"),
        (None, Some(max)) => format!(", up to {max}"),
        (None, None) => String::new(),
    };
    format!("{kind}{limits} {}", parameter.unit).trim_end().into()
}
