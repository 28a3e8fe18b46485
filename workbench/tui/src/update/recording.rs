//! The Recording screen, and keeping its preview and signals up with the edits.

use std::time::Instant;

use myogrid_core::{Result, Table, bail};
use myogrid_pipeline::PlannedStep;
use myogrid_report::mean_spectrum;
use myogrid_runner::{InputHash, Pool};
use myogrid_study::{Analysis, Entry};

use super::moved;
use crate::app::{App, Preview, RecordingState, zone_row};
use crate::bindings::Action;
use crate::jobs::Loading;
use crate::project::Project;
use crate::screen::Screen;
use crate::signals::{MONTAGES, Signals, filters};

/// The traces start this many seconds long, in which one potential's travel is plain.
const FIRST_VIEW: f64 = 0.06;
const BY_HAND: [&str; 6] = ["bad", "iz", "from", "to", "cv_rows", "cv_columns"];

fn joined(numbers: impl IntoIterator<Item = f64>) -> String {
    numbers
        .into_iter()
        .map(|number| ((number * 100.0).round() / 100.0).to_string())
        .collect::<Vec<_>>()
        .join(" ")
}

/// All that the analysis of one recording depends on, with its file on the first line.
pub(super) fn analysis_key(project: &Project, entry: &Entry) -> String {
    let Entry { path, options, condition, factors, .. } = entry;
    format!(
        "{path:?}\n{options:?}\n{condition} {factors:?}\n{}\n{:?}",
        project.files.study, project.files.pipeline
    )
}

impl App {
    /// Starts whatever job the screen needs and does not have yet.
    pub(super) fn keep_recording_current(&mut self) {
        if self.screen != Screen::Recording {
            self.recording.playing = None;
        }
        if let (Some(since), Some((middle, _))) = (&mut self.recording.playing, &mut self.recording.view) {
            *middle += std::mem::replace(since, Instant::now()).elapsed().as_secs_f64();
            self.keep_view_inside();
        }
        let Some((project, entry)) = self.project.as_ref().zip(self.entry().cloned()) else { return };
        if ![Screen::Recording, Screen::Pipeline].contains(&self.screen) {
            return;
        }
        let (state, catalog) = (&mut self.recording, project.catalog.clone());
        let asked = analysis_key(project, &entry);
        if asked != state.asked[0] {
            if asked.lines().next() != state.asked[0].lines().next() {
                let RecordingState { cursor, map_measure, montage, shows_spectrum, .. } = *state;
                *state = RecordingState {
                    cursor,
                    map_measure,
                    montage,
                    shows_spectrum,
                    ..RecordingState::default()
                };
                [&mut self.slots.signals, &mut self.slots.traces].into_iter().for_each(|slot| slot.cancel());
            }
            (state.asked[0], state.preview.is_busy) = (asked, true);
            let prepared = Analysis::of_row(&project.study, &entry, &catalog).map(Analysis::for_preview);
            let analyse = move |line: &crate::jobs::JobLink<App>| {
                let results = prepared?.run(
                    InputHash::NotNeeded,
                    &Pool { cancel: line.replaced.clone(), ..Pool::default() },
                    &|_| {},
                )?;
                if let Some(failure) = results.failures.first() {
                    return Err(failure.error.clone());
                }
                let part = |row| {
                    (
                        results.part_of("channels", row),
                        results.part_with_role(myogrid_sdk::role::column::ZONE, row),
                        mean_spectrum(&results, &[row], "whole"),
                    )
                };
                Ok(Preview { parts: (0..results.summary.rows()).map(part).collect(), results })
            };
            return self.slots.preview.start(analyse, |app, preview| {
                app.recording.contraction = moved(
                    app.recording.contraction,
                    0,
                    preview.as_ref().map_or(0, |preview| preview.parts.len()),
                );
                app.recording.preview = Loading::done(preview);
            });
        }
        if self.screen == Screen::Recording {
            self.keep_signals_current(entry);
        }
    }

    /// The file is read here only once a worker has survived reading it.
    fn keep_signals_current(&mut self, entry: Entry) {
        let (grid, window) = (
            self.previewed("grid").unwrap_or(1.0) as usize,
            self.previewed("from").zip(self.previewed("to")),
        );
        let (Some(project), state) = (&self.project, &mut self.recording) else { return };
        if let Some(plan) = state
            .preview
            .value()
            .filter(|_| !state.preview.is_busy)
            .map(|preview| preview.results.plans[0].clone())
        {
            let asked = format!(
                "{:?} {grid} {:?}",
                entry.options.read,
                filters(&plan).map(|step| (&step.spec.name, &step.parameters)).collect::<Vec<_>>()
            );
            if asked != state.asked[1] {
                (state.asked[1], state.signals.is_busy) = (asked, true);
                let catalog = project.catalog.clone();
                self.slots.signals.start(
                    move |_| Signals::load(&catalog, &entry, grid, &plan),
                    |app, signals| {
                        (app.recording.signals, app.recording.asked[2]) =
                            (Loading::done(signals.map(Into::into)), String::new());
                    },
                );
            }
        }
        let Some(signals) = state.signals.value().cloned() else { return };
        if state.view.is_none() {
            // The report's excerpt lies around a large potential.
            let excerpt =
                state.preview.value().map(|preview| preview.results.part_of("traces", state.contraction));
            let middle =
                excerpt.and_then(|excerpt| excerpt.number("time", 0)).map(|start| start + FIRST_VIEW / 2.0);
            state.view = Some((
                middle.or(window.map(|(from, to)| (from + to) / 2.0)).unwrap_or(signals.times.start),
                FIRST_VIEW,
            ));
        }
        let (rows, columns) = signals
            .emg
            .as_ref()
            .and_then(|emg| emg.header().geometry)
            .map_or((1, 1), |grid| (grid.rows, grid.columns));
        if state.asked[2].is_empty() && state.cursor == (0, 0) {
            state.cursor = (rows / 2, columns / 2);
        }
        state.cursor = (moved(state.cursor.0, 0, rows), moved(state.cursor.1, 0, columns));
        let (column, montage) = (state.cursor.1 + 1, MONTAGES[state.montage]);
        let asked = format!("{column} {montage}");
        if asked != state.asked[2] {
            (state.asked[2], state.traces.is_busy) = (asked, true);
            self.slots.traces.start(
                move |_| signals.traces(column, montage),
                |app, traces| app.recording.traces = Loading::done(traces),
            );
        }
    }

    fn keep_view_inside(&mut self) {
        let state = &mut self.recording;
        let Some((times, (middle, length))) =
            state.signals.value().map(|signals| signals.times.clone()).zip(state.view)
        else {
            return;
        };
        let length = length.max(0.01).min(times.end - times.start);
        if middle + length / 2.0 >= times.end {
            state.playing = None;
        }
        state.view = Some((middle.min(times.end - length / 2.0).max(times.start + length / 2.0), length));
    }

    pub(super) fn act_on_recording(&mut self, action: Action) -> Result<()> {
        let (count, state) = (self.project()?.study.entries.len(), &mut self.recording);
        match action {
            Action::Move(down, right) => {
                state.cursor = (moved(state.cursor.0, down, 10_000), moved(state.cursor.1, right, 10_000))
            }
            Action::Point(row, column) => state.cursor = (row, column),
            Action::Measure if state.map_follows_time => {
                (state.map_follows_time, state.playing) = (false, None)
            }
            Action::Measure => state.map_measure += 1,
            Action::Montage => {
                (state.montage, state.shows_spectrum) = ((state.montage + 1) % MONTAGES.len(), false)
            }
            Action::Spectrum => state.shows_spectrum = !state.shows_spectrum,
            Action::Play => {
                (state.playing, state.map_follows_time) = (state.playing.xor(Some(Instant::now())), true)
            }
            Action::Scroll(share) => {
                state.view = state.view.map(|(middle, length)| (middle + share * length, length))
            }
            Action::Zoom(factor) => state.view = state.view.map(|(middle, length)| (middle, factor * length)),
            Action::Contraction => {
                (state.contraction, state.view) = (
                    (state.contraction + 1)
                        % state.preview.value().map_or(1, |preview| preview.parts.len().max(1)),
                    None,
                );
            }
            Action::Recording(by) => self.study.row = moved(self.study.row, by, count),
            Action::Attention => self.next_needing_attention(),
            Action::Back if state.map_follows_time => (state.map_follows_time, state.playing) = (false, None),
            Action::Back => self.screen = Screen::Study,
            Action::Bad => self.toggle_bad()?,
            Action::Zone { everywhere } => self.move_zone(everywhere)?,
            Action::CvColumn => self.toggle_cv_column()?,
            Action::Automatic => self.set_cells(&BY_HAND.map(|key| (key, String::new())))?,
            Action::CvRows => {
                let (old, help) = (
                    self.cell("cv_rows").to_owned(),
                    "The first and last double-differential row, such as 4 8. Empty finds them.",
                );
                // A spreadsheet would take `4-8` for a date.
                self.prompt("CV rows", help, &old, |app, text| {
                    app.set_cells(&[("cv_rows", text.replace('-', " "))])
                });
            }
            Action::Window => self.prompt_window(),
            _ => {}
        }
        self.keep_view_inside();
        Ok(())
    }

    /// The shown contraction's channels and zones.
    pub fn previewed_tables(&self) -> Option<(&Table, &Table)> {
        self.recording
            .preview
            .value()?
            .parts
            .get(self.recording.contraction)
            .map(|(channels, zones, _)| (channels, zones))
    }

    /// The choices by hand belong to the row, so with several grids in it they would hit them all.
    fn check_one_grid(&self) -> Result<()> {
        let grids =
            self.recording.preview.value().and_then(|preview| preview.results.summary.numbers("grid").ok());
        match grids {
            None => bail!("The recording has not been analysed yet."),
            Some(grids) if grids.iter().any(|grid| *grid != grids[0]) => bail!(
                "This row has several grids; give each its own row in the list, with its number in `grid`."
            ),
            Some(_) => Ok(()),
        }
    }

    /// The numbers in a cell of the list, if it has any.
    fn listed(&self, key: &str) -> Option<Vec<f64>> {
        let steps = &self
            .project
            .as_ref()?
            .plan
            .as_ref()
            .ok()?
            .with_options(&self.entry()?.options, true)
            .ok()?
            .steps;
        let value = |step: &PlannedStep| {
            step.parameters
                .get(
                    &step
                        .spec
                        .parameters
                        .iter()
                        .find(|parameter| parameter.option.as_deref() == Some(key))?
                        .name,
                )
                .cloned()
        };
        match steps.iter().find_map(value)? {
            myogrid_sdk::Value::Numbers(numbers) => Some(numbers),
            _ => None,
        }
    }

    fn toggle_bad(&mut self) -> Result<()> {
        self.check_one_grid()?;
        let (row, column) = (self.recording.cursor.0 as f64 + 1.0, self.recording.cursor.1 as f64 + 1.0);
        let (channels, _) = self.previewed_tables().ok_or("This pipeline reports no channels.")?;
        let recorded =
            || (0..channels.rows()).filter(|&k| channels.text("montage", k) == channels.text("montage", 0));
        let under = recorded().find(|&k| {
            channels.number("row", k).map(f64::floor) == Some(row)
                && channels.number("column", k) == Some(column)
        });
        let channel = under
            .and_then(|k| channels.number("channel", k))
            .ok_or("There is no electrode under the cursor.")?;
        // A list by hand replaces the automatic one, so it starts from what was found.
        let found = || {
            recorded()
                .filter(|&k| channels.text("status", k) != "good")
                .filter_map(|k| channels.number("channel", k))
                .collect()
        };
        let mut bad: Vec<f64> = self.listed("bad").unwrap_or_else(found);
        if bad.contains(&channel) {
            bad.retain(|&other| other != channel)
        } else {
            bad.push(channel)
        }
        bad.sort_by(f64::total_cmp);
        self.set_cells(&[("bad", if bad.is_empty() { "none".into() } else { joined(bad) })])
    }

    fn move_zone(&mut self, everywhere: bool) -> Result<()> {
        self.check_one_grid()?;
        let (row, column) = (self.recording.cursor.0 as f64 + 1.0, self.recording.cursor.1);
        let zones = self
            .previewed_tables()
            .map(|(_, zones)| zones)
            .filter(|zones| zones.rows() > column)
            .ok_or("This recording has no zone to move.")?;
        let usual = self.previewed_in_role(myogrid_sdk::role::column::ZONE).unwrap_or(row);
        let mut rows: Vec<_> = self
            .listed("iz")
            .filter(|rows| rows.len() == zones.rows())
            .unwrap_or_else(|| (0..zones.rows()).map(|k| zone_row(zones, k).unwrap_or(usual)).collect());
        // Pressed again, it goes on to half-way to the next electrode.
        rows[column] = if rows[column] == row { row + 0.5 } else { row };
        self.set_cells(&[("iz", if everywhere { joined([rows[column]]) } else { joined(rows) })])
    }

    fn toggle_cv_column(&mut self) -> Result<()> {
        self.check_one_grid()?;
        let (all, column) =
            (self.previewed("grid_columns").unwrap_or(0.0) as usize, self.recording.cursor.1 as f64 + 1.0);
        let used = self.listed("cv_columns");
        let kept: Vec<_> = (1..=all)
            .map(|c| c as f64)
            .filter(|c| used.as_ref().is_none_or(|used| used.contains(c)) != (*c == column))
            .collect();
        myogrid_core::ensure!(!kept.is_empty(), "CV needs a column.");
        self.set_cells(&[("cv_columns", if kept.len() == all { String::new() } else { joined(kept) })])
    }

    fn prompt_window(&mut self) {
        let old = joined(self.previewed("from").into_iter().chain(self.previewed("to")));
        self.prompt(
            "Window",
            "From and to, in seconds, such as 8 24. Empty finds the contraction.",
            &old,
            |app, text| match text
                .split([' ', '-', '–'])
                .filter(|word| !word.is_empty() && *word != "to")
                .collect::<Vec<_>>()[..]
            {
                [] => app.set_cells(&[("from", String::new()), ("to", String::new())]),
                [from, to] => {
                    app.set_cells(&[("from", from.trim_end_matches(',').into()), ("to", to.into())])
                }
                _ => bail!("give two times, with a space between them"),
            },
        );
    }
}
