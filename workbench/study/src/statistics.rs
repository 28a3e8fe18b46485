//! Adds a study's statistics to its results.

use std::collections::BTreeMap;

use myogrid_core::{Result, Table};
use myogrid_pipeline::{PlannedStep, Warning, WarningKind, is_item_measure, with_reasons_as_warnings};
use myogrid_sdk::OutputKind;
use myogrid_sdk::role::column;
use myogrid_stats::{
    Items, Sources, levels_table, marginal_means_table, maximal_efforts, recovery_curves, recovery_table,
    reliabilities, reliability_table, run_comparisons, statistics_table, time_course_table,
};

use crate::consistency::after_run;
use crate::pooling::pooled;
use crate::results::Results;

impl Results {
    /// Adds a table over all recordings. If a plugin has a table of that name, this one gains `study_`.
    pub(crate) fn add_table(&mut self, name: &str, table: Table) -> Result<()> {
        let is_taken = self.study_tables.contains_key(name)
            || self.recordings.iter().any(|one| one.tables.contains_key(name));
        self.study_tables.insert(
            format!("{}{name}", if is_taken { "study_" } else { "" }),
            with_reasons_as_warnings(table)?,
        );
        Ok(())
    }

    /// The items behind each measure that a step gives for items, such as motor units.
    fn items(&self) -> BTreeMap<String, Items> {
        let mut all = BTreeMap::new();
        for step in self.plans[0].steps.iter().filter(|step| !step.is_study_step()) {
            for output in step.spec.outputs.iter().filter(|output| !output.keys.is_empty()) {
                for measure in output.columns.iter().filter(|column| is_item_measure(step, output, column)) {
                    let of_row = |row: usize| {
                        let (table, rows) = self.rows_of(&step.prefixed(&output.name), row)?;
                        let name = |k: usize| item_name(table, &output.keys, k, row);
                        Some(rows.filter_map(|k| Some((name(k), table.number(&measure.name, k)?))).collect())
                    };
                    let items = (0..self.summary.rows()).map(|row| of_row(row).unwrap_or_default());
                    all.insert(step.prefixed(&measure.name), items.collect());
                }
            }
        }
        all
    }

    pub(crate) fn add_statistics(&mut self) -> Result<()> {
        let (course, items) = (self.make_course()?, self.items());
        let (Some(design), summary) = (&self.design, &self.summary) else { return Ok(()) };
        let efforts = maximal_efforts(design, summary).unwrap_or_else(|error| {
            self.warnings.push(WarningKind::Design.saying(error.to_string()));
            None
        });
        self.pooled = pooled(design, summary, efforts.as_ref());
        self.warnings
            .splice(0..0, self.pooled.iter().map(|message| WarningKind::Design.saying(message.clone())));
        let sources = Sources { items: Some(&items), efforts: efforts.as_ref(), course: course.as_ref() };
        let tests = run_comparisons(design, summary, sources);
        let both = || [summary].into_iter().chain(&efforts);
        self.recovery = both().flat_map(|table| recovery_curves(design, table)).collect();
        self.reliability = both().flat_map(|table| reliabilities(design, table)).collect();
        self.warnings.extend(after_run(design, summary));
        if let Some(visit) = design.choices.reliability.as_ref().filter(|_| self.reliability.is_empty()) {
            let message = format!(
                "there is no reliability, because no level and condition was recorded at two values of `{visit}`"
            );
            self.warnings.push(WarningKind::Design.saying(message));
        }
        self.warnings.extend(self.plans[0].steps.iter().flat_map(|step| untested_measures(step, summary)));
        let tables = [
            ("levels", Some(levels_table(design, summary)?)),
            ("mvc_force", efforts.as_ref().map(|efforts| levels_table(design, efforts)).transpose()?),
            ("statistics", Some(statistics_table(&tests.results)?)),
            ("marginal_means", marginal_means_table(&tests)?),
            (
                "recovery",
                (!self.recovery.is_empty()).then(|| recovery_table(&self.recovery, summary)).transpose()?,
            ),
            (
                "reliability",
                (!self.reliability.is_empty())
                    .then(|| reliability_table(&self.reliability, summary))
                    .transpose()?,
            ),
            ("time_course", course.as_ref().map(|course| time_course_table(design, course)).transpose()?),
        ];
        (self.tests, self.efforts, self.course) = (tests.results, efforts, course);
        tables
            .into_iter()
            .filter_map(|(name, table)| Some((name, table?)))
            .try_for_each(|(name, table)| self.add_table(name, table))
    }
}

/// What an item at row `k` of its table is known by within its subject. `row` is its row of the summary.
fn item_name(table: &Table, keys: &[String], k: usize, row: usize) -> String {
    let own = Vec::from_iter(keys.iter().map(|key| table.text(key, k))).join("/");
    if table.column_in_role(column::MOTOR_UNIT).is_none() {
        return own;
    }
    // Two contractions' units of one number have nothing to do with each other.
    let track = table.column_in_role(column::TRACK).and_then(|tracks| tracks.number(k));
    track.map_or_else(|| format!("{row}/{own}"), |track| track.to_string())
}

/// Tells of the measures in a step's own tables that cannot reach the statistics.
fn untested_measures(step: &PlannedStep, summary: &Table) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for output in
        step.spec.outputs.iter().filter(|output| output.kind == OutputKind::Result && output.keys.is_empty())
    {
        let measures =
            output.columns.iter().filter(|column| column.measure).map(|column| step.prefixed(&column.name));
        let untested: Vec<_> =
            measures.filter(|name| summary.column(name).is_none_or(|column| !column.is_measure())).collect();
        if !untested.is_empty() && !step.is_study_step() {
            warnings.push(WarningKind::Pipeline.saying(format!(
                "`{}` in {}.csv got no statistics, because the step `{}` does not say what tells that table's rows apart; \
                 declare the table's `keys` in the plugin, or declare the columns as no measures",
                untested.join("`, `"),
                step.prefixed(&output.name),
                step.id
            )));
        }
    }
    warnings
}
