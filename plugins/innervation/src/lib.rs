//! The `innervation-zone` step: where in each column the action potentials start.

mod agreement;
mod column;

use column::{Finding, Propagation};
use myogrid_dsp::columns::aside;
use myogrid_dsp::layout::spread_blocks;
use myogrid_dsp::order::median;
use myogrid_dsp::references;
use myogrid_sdk::role::column::{SECOND_ZONE, ZONE};
use myogrid_sdk::{
    Call, Column, Estimate, Geometry, Input, Output, OutputKind, Parameter, ParameterKind, Result, Signal,
    Step, StepSpec, bail, ensure, montage,
};

myogrid_sdk::plugin!(linkable: InnervationZone);

struct InnervationZone;

impl Step for InnervationZone {
    fn describe(&self) -> StepSpec {
        let zones = Output::new("iz", OutputKind::Result)
            .column("column", "", "The grid's column")
            .column("row", "", "The zone's row in that column")
            .in_role(ZONE)
            .column("confidence", "", "How well the signals mirror each other about it, 0 to 1")
            .column("travel", "", "`both ways`, `toward row 1`, `away from row 1` or `unclear`")
            .column("second_row", "", "The row of a second zone in that column; empty if it has none")
            .in_role(SECOND_ZONE);
        let second =
            aside("iz_second_row", "", "The row of a second innervation zone; empty if there is none");
        let summary = Output::summary()
            .column(
                "iz_row",
                "",
                "The innervation zone's row, as the median over the columns; of two zones, the lower",
            )
            .titled("Innervation zone", "IZ")
            .in_role(ZONE)
            .with(second)
            .in_role(SECOND_ZONE);
        let sides = Output::new("sides", OutputKind::Table)
            .column("column", "", "The grid's column")
            .column("first_row", "", "Where a stretch with travel in one direction starts")
            .column("last_row", "", "Where it ends")
            .column("direction", "", "−1 toward row 1, or 1 away from it");
        StepSpec::new("innervation-zone", "Finds the row in each column about which the signals mirror each other and travel away")
            .method(
                "[[row=:The innervation zone of each column was taken as the row about which the single-differential \
                 signals were mirrored in sign, if their delays confirmed propagation away from it and the neighbouring \
                 columns agreed.]]",
            )
            .reference(references::masuda_1983())
            .input(Input::emg().montages(&[montage::SINGLE_DIFFERENTIAL]))
            .output(summary)
            .output(zones)
            .output(sides)
            .parameter(
                Parameter::new("row", ParameterKind::Numbers, "The zone's row, or one for each column, instead of finding it")
                    .range(-1000.0, 1000.0)
                    .set_by("iz")
                    .titled("innervation zone"),
            )
            .parameter(Parameter::number("min_confidence", 0.3, "", "The least mirror correlation that makes a zone").range(0.0, 1.0))
    }

    fn run(&self, call: &Call) -> Result<()> {
        let emg = call.emg()?;
        let Some(grid) =
            emg.header().geometry.filter(|_| emg.header().montage == montage::SINGLE_DIFFERENTIAL)
        else {
            let reason = format!("a {} signal has no innervation zone", emg.header().montage);
            call.put_table("summary", [Column::estimates("iz_row", [Err(reason.into())])])?;
            call.put_table("iz", [])?;
            return call.put_table("sides", []);
        };
        let mut findings = match call.numbers("row") {
            Some(&[row]) => vec![Finding::by_hand(row, grid.rows); grid.columns],
            Some(rows) if rows.len() == grid.columns => {
                rows.iter().map(|&row| Finding::by_hand(row, grid.rows)).collect()
            }
            Some(rows) => bail!(
                "`--iz` gives {} rows; give one, or one for each of the {} columns",
                rows.len(),
                grid.columns
            ),
            None => find(call, &emg, grid)?,
        };
        let rows = if call.numbers("row").is_some() {
            Vec::new()
        } else {
            agreement::settle(&mut findings, grid.ied_mm)
        };
        let (first, second) = match rows[..] {
            [first, second] => (Ok(first), second),
            _ => (typical_row(&findings), f64::NAN),
        };
        call.put_table(
            "summary",
            [Column::estimates("iz_row", [first]), Column::numbers("iz_second_row", [second])],
        )?;
        let confidence = |finding: &Finding| {
            finding.row.clone().and(finding.confidence.ok_or("the zone was set by hand".into()))
        };
        call.put_table(
            "iz",
            [
                Column::numbers("column", (1..=grid.columns).map(|column| column as f64)),
                Column::estimates("row", findings.iter().map(|finding| finding.row.clone())),
                Column::estimates("confidence", findings.iter().map(confidence)),
                Column::texts("travel", findings.iter().map(|finding| finding.travel.words())),
                Column::numbers(
                    "second_row",
                    findings.iter().map(|finding| finding.second_row.unwrap_or(f64::NAN)),
                ),
            ],
        )?;
        let sides = findings.iter().zip(1..).flat_map(|(finding, column)| {
            finding
                .sides(grid.rows)
                .into_iter()
                .map(move |[first, last, direction]| [f64::from(column), first, last, direction])
        });
        let sides: Vec<_> = sides.collect();
        let names = ["column", "first_row", "last_row", "direction"].into_iter().enumerate();
        call.put_table(
            "sides",
            names.map(|(k, name)| Column::numbers(name, sides.iter().map(|side| side[k]))),
        )
    }
}

fn find(call: &Call, emg: &Signal, grid: Geometry) -> Result<Vec<Finding>> {
    let header = emg.header();
    // The zone stays put, so a few seconds from across the window are enough.
    let longest = header.spans.iter().map(|span| span.len()).max().unwrap_or(0);
    let length = header.frames_in(0.4).next_power_of_two().min(longest);
    ensure!(length >= 32, "the window is too short to find the innervation zone; check `--from` and `--to`");
    let blocks = spread_blocks(header, length, 16);
    Ok(column::examine_all(call, emg, grid, &blocks, call.number("min_confidence")?))
}

fn typical_row(findings: &[Finding]) -> Estimate {
    let rows: Vec<f64> = findings.iter().filter_map(|finding| finding.row.clone().ok()).collect();
    if !rows.is_empty() {
        return Ok(median(rows));
    }
    let one_way = findings.iter().find(|finding| finding.travel != Propagation::Unclear);
    one_way
        .or(findings.get(findings.len() / 2))
        .map_or(Err("the grid has no column".into()), |finding| finding.row.clone())
}

#[cfg(test)]
mod tests {
    use myogrid_dsp::planted::{Wave, differentials, grid, noise};
    use myogrid_sdk::testkit::{Outcome, Trial};

    use super::*;

    fn zone_of(monopolar: &Signal) -> Outcome {
        Trial::new(InnervationZone).emg(differentials(monopolar)).run().unwrap()
    }

    #[test]
    fn the_zone_is_found_on_an_electrode_and_between_two() {
        for zone_row in [4.0, 6.5, 9.0] {
            let found = zone_of(&Wave { zone_row, velocity: 4.0 }.monopolar()).summary("iz_row").unwrap();
            assert!((found - zone_row).abs() <= 0.25, "{found} for {zone_row}");
        }
    }

    #[test]
    fn a_zone_beyond_the_grid_is_missing_and_the_direction_is_given() {
        let outcome = zone_of(&Wave { zone_row: -3.0, velocity: 4.0 }.monopolar());
        assert!(outcome.summary("iz_row").is_err());
        assert_eq!(outcome.table("iz").text("travel", 1), "away from row 1");
    }

    #[test]
    fn noise_has_no_zone() {
        assert!(zone_of(&grid(noise)).summary("iz_row").is_err());
    }
}
