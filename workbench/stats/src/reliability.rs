//! How well a measure repeats from visit to visit: ICC, SEM and MDC (Weir 2005), and limits of agreement (Bland and Altman 1986).

use std::f64::consts::SQRT_2;

use myogrid_core::{Column, Estimate, Result, Table};

use crate::describe::{Description, mean, squares};
use crate::design::{Cell, Design};
use crate::icc::intraclass_correlations;
use crate::levels::cell_columns;
use crate::significance::Test;
use crate::tester::{complete, strata};

/// 95 % of a normal distribution lies within this many SDs.
const Z: f64 = 1.96;

/// One measure's agreement over the visits, in one cell of the design.
#[derive(Debug, Clone)]
pub struct Reliability {
    /// The measure's column in the summary.
    pub measure: String,
    /// What is held fixed.
    pub cell: Cell,
    /// The visits, in order.
    pub visits: Vec<String>,
    /// The value at each visit, for each subject who has them all.
    pub values: Vec<Vec<f64>>,
    /// ICC(2,1) and ICC(3,1).
    pub correlations: [Test; 2],
    dropped: Vec<String>,
}

impl Reliability {
    /// The standard error of measurement: the root of the two-way ANOVA's error mean square, in the measure's unit.
    pub fn sem(&self) -> Estimate {
        let (n, k) = (self.values.len(), self.visits.len());
        if n < 3 {
            return Err("it needs three subjects with every visit".into());
        }
        let of_visits: Vec<_> =
            (0..k).map(|visit| mean(&Vec::from_iter(self.values.iter().map(|own| own[visit])))).collect();
        let residual =
            |own: &Vec<f64>| squares(&Vec::from_iter(own.iter().zip(&of_visits).map(|(x, m)| x - m)));
        Ok((self.values.iter().map(residual).sum::<f64>() / ((n - 1) * (k - 1)) as f64).sqrt())
    }

    /// The minimal detectable change at 95 %, in the measure's unit.
    pub fn mdc(&self) -> Estimate {
        Ok(Z * SQRT_2 * self.sem()?)
    }

    /// The lower limit of agreement, the mean difference and the upper limit, of a later visit less the first.
    pub fn agreement(&self, visit: usize) -> Result<[f64; 3]> {
        self.sem()?;
        let differences = Description::of(&Vec::from_iter(self.values.iter().map(|own| own[visit] - own[0])));
        let (bias, sd) = differences.mean.zip(differences.sd).ok_or("there are too few subjects")?;
        Ok([bias - Z * sd, bias, bias + Z * sd])
    }
}

/// Every measure's reliability in every cell, if the study names its column of visits.
pub fn reliabilities(design: &Design, summary: &Table) -> Vec<Reliability> {
    let Some(visit) = &design.choices.reliability else { return Vec::new() };
    let (columns, mut all) = (design.columns_with(summary, &[visit]), Vec::new());
    for measure in summary.columns().iter().filter(|column| column.is_measure()) {
        for (cell, members) in strata(&design.cells_of(summary, &columns, measure), visit) {
            let (values, dropped) = complete(summary, measure.name(), &members);
            all.push(Reliability {
                measure: measure.name().into(),
                cell,
                visits: members.iter().map(|member| member.label(visit).into()).collect(),
                correlations: intraclass_correlations(&values),
                values,
                dropped,
            });
        }
    }
    all
}

/// The table behind `reliability.csv`: a row for each later visit, with what holds of all visits repeated on each.
pub fn reliability_table(all: &[Reliability], summary: &Table) -> Result<Table> {
    let rows: Vec<_> =
        all.iter().flat_map(|one| (1..one.visits.len()).map(move |visit| (one, visit))).collect();
    let longest = all.iter().map(|one| &one.cell.labels).max_by_key(|labels| labels.len());
    let names: Vec<_> = longest.into_iter().flatten().map(|(name, _)| name.clone()).collect();
    let text = |name: &str, help: &str, value: &dyn Fn(&Reliability, usize) -> String| {
        Column::texts(name, rows.iter().map(|(one, visit)| value(one, *visit))).with_help(help)
    };
    let number = |name: &str, help: &str, value: &dyn Fn(&Reliability, usize) -> Estimate| {
        Column::estimates(name, rows.iter().map(|(one, visit)| value(one, *visit))).with_help(help)
    };
    let icc = |test: &Test, pick: fn(&Test) -> Option<f64>| -> Estimate {
        pick(test).ok_or_else(|| test.p.err().unwrap_or("there are too few subjects").into())
    };
    let own = [
        text("measure", "A column of the summary", &|one, _| one.measure.clone()),
        number("n", "Subjects with every visit", &|one, _| Ok(one.values.len() as f64)),
        number("icc", "ICC(2,1), for absolute agreement over all visits", &|one, _| {
            icc(&one.correlations[0], |t| t.estimate)
        }),
        number("icc_ci_low", "The lower end of its 95 % interval", &|one, _| {
            icc(&one.correlations[0], |t| Some(t.interval?.0))
        }),
        number("icc_ci_high", "The upper end", &|one, _| icc(&one.correlations[0], |t| Some(t.interval?.1))),
        number("icc_consistency", "ICC(3,1), which forgives a shift between visits", &|one, _| {
            icc(&one.correlations[1], |t| t.estimate)
        }),
        number("sem", "The standard error of measurement, in the measure's unit", &|one, _| one.sem()),
        number("mdc", "The minimal detectable change: 1.96 × √2 × sem", &|one, _| one.mdc()),
        text(
            "visits",
            "The two visits of the next columns; in `b-a`, a is subtracted from b",
            &|one, visit| format!("{}-{}", one.visits[visit], one.visits[0]),
        ),
        number("bias", "Their mean difference", &|one, visit| Ok(one.agreement(visit)?[1])),
        number("loa_low", "The lower 95 % limit of agreement", &|one, visit| Ok(one.agreement(visit)?[0])),
        number("loa_high", "The upper limit", &|one, visit| Ok(one.agreement(visit)?[2])),
        text("unit", "The measure's unit", &|one, _| {
            summary.column(&one.measure).map_or("", Column::unit).into()
        }),
        text("dropped", "The subjects who lack a visit", &|one, _| one.dropped.join(", ")),
    ];
    crate::levels::after_labels(cell_columns(summary, &names, rows.iter().map(|row| &row.0.cell)), own)
}
