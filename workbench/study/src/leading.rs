//! Which measures the report and the workbench lead with.

use myogrid_core::Column;
use myogrid_host::is_stock;
use myogrid_pipeline::measures_over_time;
use myogrid_sdk::OutputKind;
use myogrid_sdk::role::column;
use myogrid_stats::Interaction;

use crate::results::Results;

impl Results {
    /// The summary's column that a protocol means by a name, which a step's prefix may have changed.
    pub fn named_measure(&self, name: &str) -> Option<&Column> {
        let prefixed =
            |name: &str| self.plans[0].steps.iter().map(|step| step.prefixed(name)).collect::<Vec<_>>();
        let once = prefixed(name);
        // A slope has its measure's prefix, and before that its own step's.
        let twice = once.iter().flat_map(|name| prefixed(name));
        self.summary
            .column(name)
            .or_else(|| once.iter().cloned().chain(twice).find_map(|name| self.summary.column(&name)))
    }

    /// The summary's measures that no protocol can know of: those of users' own plugins, and those over items.
    pub fn own_measures(&self) -> Vec<&Column> {
        let mut measures: Vec<&Column> = Vec::new();
        for step in self.plans.iter().take(1).flat_map(|plan| &plan.steps) {
            let outputs = step.spec.outputs.iter().filter(|output| {
                let is_summarised = matches!(output.kind, OutputKind::Summary | OutputKind::Epochs);
                !output.keys.is_empty() || (is_summarised && !is_stock(&step.plugin))
            });
            for declared in outputs.flat_map(|output| &output.columns).filter(|column| column.measure) {
                let is_new = |column: &&Column| measures.iter().all(|known| known.name() != column.name());
                measures.extend(self.summary.column(&step.prefixed(&declared.name)).filter(is_new));
            }
        }
        measures
    }

    /// The protocol's measures, or outside a study those over epochs, and then the users' own.
    pub fn leading_measures(&self) -> Vec<&Column> {
        let mut measures = match &self.design {
            Some(design) => design.spec.measures.iter().filter_map(|name| self.named_measure(name)).collect(),
            None => measures_over_time(&self.summary),
        };
        for own in self.own_measures() {
            if measures.iter().all(|known| known.name() != own.name()) {
                measures.push(own);
            }
        }
        if self.design.is_some() {
            measures.retain(|column| (0..column.len()).any(|row| !column.is_missing(row)));
        }
        measures
    }

    /// The force of the maximal efforts, if some were made after fatigue.
    pub fn mvc_force(&self) -> Option<&Column> {
        self.efforts.as_ref()?.column_in_role(column::PEAK_FORCE)
    }

    /// What findings and figures lead with: MVC force, and the leading measures as initial values and slopes.
    ///
    /// A mean over the whole window mixes the effort with the fatigue during it. A design of parts is about their means.
    pub fn headline_measures(&self) -> Vec<&Column> {
        let summary = &self.summary;
        let has_parts = (0..summary.rows()).any(|row| summary.text("part", row) != "whole");
        let (mut values, mut slopes) = (Vec::from_iter(self.mvc_force()), Vec::new());
        for measure in self.leading_measures() {
            let derived =
                |role: &str| summary.column_derived_from(measure.name(), role).filter(|_| !has_parts);
            values.push(derived(column::INITIAL).unwrap_or(measure));
            // A percentage means something only of a quantity with a true zero, which a position has not.
            slopes.extend(derived(if measure.role().is_empty() {
                column::SLOPE
            } else {
                column::RELATIVE_SLOPE
            }));
        }
        let is_new = |slope: &&Column| {
            slopes.iter().all(|known| known.of() != slope.of())
                && values.iter().all(|known| known.name() != slope.name())
        };
        let others: Vec<_> = self.leading_slopes().into_iter().filter(is_new).collect();
        [values, slopes, others].concat()
    }

    /// The protocol's slopes, and those of users' own measures.
    pub fn leading_slopes(&self) -> Vec<&Column> {
        let named = self
            .design
            .iter()
            .flat_map(|design| &design.spec.slopes)
            .filter_map(|name| self.named_measure(name));
        let own = self
            .own_measures()
            .into_iter()
            .filter_map(|measure| self.summary.column_derived_from(measure.name(), column::SLOPE));
        named.chain(own).collect()
    }

    /// Every panel of the protocol's interaction plots that has a value.
    pub fn interactions(&self) -> Vec<Interaction<'_>> {
        let Some(design) = &self.design else { return Vec::new() };
        let mut all = Vec::new();
        for (number, plot) in design.spec.plots.iter().enumerate() {
            for measure in plot.measures.iter().filter_map(|name| self.named_measure(name)) {
                all.extend(Interaction::panels(design, &self.summary, number, measure));
            }
        }
        all
    }
}
