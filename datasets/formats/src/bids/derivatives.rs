//! A study's result tables as a derivative of its data set.

use std::collections::BTreeMap;

use myogrid_core::{Column, Result, Table};
use serde_json::{Value, json};

use super::export::{Row, VERSION, generated_by, label, write_json, write_table};
use super::{DESCRIPTION, Export};

impl Export {
    /// Writes result tables under `derivatives/myogrid`.
    ///
    /// `exported` gives, for each key in a `recording` column, the path that [`Export::add`] returned.
    /// Those paths replace the study's own file names, which can hold people's names.
    pub fn add_results(&self, tables: &[(String, Table)], exported: &BTreeMap<String, String>) -> Result<()> {
        let root = self.root.join("derivatives/myogrid");
        // The reasons for failures quote the study's paths.
        for (name, table) in tables.iter().filter(|(name, _)| name != "failures") {
            let has_recordings = table.column("recording").is_some();
            let mut parts: BTreeMap<Option<&String>, Vec<Row>> = BTreeMap::new();
            for index in 0..table.rows() {
                let key = table.text("recording", index);
                let source = exported.get(&*key);
                let part = key.rsplit_once('#').filter(|(_, number)| number.parse::<u32>().is_ok());
                let cell = |column: &Column| match (column.name(), source, part) {
                    ("recording", Some(source), Some((_, number))) => format!("{source}#{number}"),
                    ("recording" | "file", Some(source), _) => source.clone(),
                    _ if column.is_missing(index) => String::new(),
                    _ => column.text(index).into_owned(),
                };
                if source.is_some() || !has_recordings {
                    let cells = table.columns().iter().map(|column| (column.name().into(), cell(column)));
                    parts.entry(source).or_default().push(cells.collect());
                }
            }
            for (source, rows) in parts {
                let mut described: Value =
                    table.columns().iter().map(|column| (column.name(), describe(column))).collect();
                let stem = match source {
                    Some(source) => {
                        described["Sources"] = json!([format!("bids:raw:{source}")]);
                        format!("{}_desc-{}_emg", source.trim_end_matches("_emg.bdf"), label(name))
                    }
                    None => format!("desc-{}_emg", label(name)),
                };
                write_table(&root.join(format!("{stem}.tsv")), &rows)?;
                write_json(&root.join(format!("{stem}.json")), &described)?;
            }
        }
        let description = json!({
            "Name": format!("{}: results", self.name),
            "BIDSVersion": VERSION,
            "DatasetType": "derivative",
            "GeneratedBy": generated_by(),
            "DatasetLinks": {"raw": "../.."},
        });
        write_json(&root.join(DESCRIPTION), &description)
    }
}

fn describe(column: &Column) -> Value {
    let mut described = json!({"Description": column.help()});
    if !column.unit().is_empty() {
        described["Units"] = column.unit().into();
    }
    described
}
