use myogrid_host::accepted_values;
use myogrid_pipeline::{Connection, WrittenStep};
use ratatui::layout::{Constraint, Layout, Rect};

use super::painter::{BOLD, PLAIN, Painter, SELECTED, after, narrowed, tail, visible};
use crate::app::App;
use crate::bindings::Action;
use crate::project::Project;

/// What keeps the pipeline from running, without the lines of files that it points at.
fn complaints(project: &Project) -> Vec<String> {
    let of_steps = project.problems.iter().map(|problem| &problem.error);
    project
        .pipeline
        .as_ref()
        .err()
        .into_iter()
        .chain(of_steps)
        .map(|error| error.bare().to_string())
        .collect()
}

pub fn draw(painter: &mut Painter, area: Rect, app: &App, project: &Project) {
    let [main, foot] =
        Layout::vertical([Constraint::Fill(1), Constraint::Length(if area.height >= 38 { 9 } else { 5 })])
            .areas(area);
    let [left, right] = Layout::horizontal([Constraint::Length(26), Constraint::Fill(1)]).areas(main);
    let (steps, complaints) = (project.steps(), complaints(project));
    let selected = app.pipeline.step.min(steps.len().saturating_sub(1));
    let inside = painter.pane(left, "Steps");
    for (index, place) in visible(inside, steps.len(), selected) {
        let id = &steps[index].id;
        let is_wrong = project.problems.iter().any(|problem| problem.step == *id);
        let rest = painter.text(place, if is_wrong { "✗ " } else { "  " }, app.theme.error());
        painter.text(rest, id, if is_wrong { app.theme.error() } else { PLAIN });
        painter.targets.push((place, Action::Point(index, 0)));
        if index == selected {
            painter.buffer.set_style(
                place,
                if app.pipeline.field.is_none() { SELECTED } else { app.theme.accent().bold() },
            );
        }
    }
    let inside = after(painter.pane(right, steps.get(selected).map_or("", |step| &step.id)), 1);
    if let Some(step) = steps.get(selected) {
        form(painter, inside, app, project, selected, step);
    }

    let preview = &app.recording.preview;
    if let Some(problem) =
        (!complaints.is_empty()).then(|| complaints.join("\n")).or(preview.error().map(ToString::to_string))
    {
        let inside = after(
            painter.pane(
                foot,
                if complaints.is_empty() {
                    "The preview failed"
                } else {
                    "This pipeline cannot run; u undoes"
                },
            ),
            1,
        );
        painter.paragraph(inside, &problem, app.theme.error());
        return;
    }
    let [left, right] = Layout::horizontal([Constraint::Length(43), Constraint::Fill(1)]).areas(foot);
    super::recording::measures(painter, left, app);
    let inside = after(painter.pane(right, "Preview"), 1);
    let rest = painter.paragraph(
        inside,
        &tail(app.entry().map_or("", |entry| &entry.file), inside.width.into()),
        PLAIN,
    );
    let warnings = preview
        .value()
        .map(|preview| preview.results.summary.text("warnings", app.recording.contraction))
        .unwrap_or_default();
    painter.paragraph(rest, if preview.is_busy { "analysing…" } else { &warnings }, app.theme.warning());
}

fn form(painter: &mut Painter, area: Rect, app: &App, project: &Project, index: usize, step: &WrittenStep) {
    let Ok((plugin, spec)) = project.catalog.step(&step.step) else { return };
    let fields = project.fields(step);
    let rest = painter.paragraph(area, &format!("{}.", spec.help.trim_end_matches('.')), PLAIN);
    let planned =
        project.plan.as_ref().ok().and_then(|plan| {
            Some((plan, plan.steps.iter().skip(index).find(|planned| planned.id == step.id)?))
        });
    let sources = planned.iter().flat_map(|(plan, planned)| {
        planned.inputs.values().map(|connection| match connection {
            Connection::Output(from, _) => plan.steps[*from].id.clone(),
            Connection::Recording(role) => format!("the file's {role}"),
            Connection::Results(table) => format!("all {table}"),
        })
    });
    let sources: Vec<_> = sources.collect();
    let reads = if sources.is_empty() { String::new() } else { format!("Reads {}. ", sources.join(", ")) };
    let rest = painter.paragraph(rest, &format!("{reads}From {}.", plugin.spec.name), app.theme.faint());
    let [list, help] = Layout::vertical([
        Constraint::Fill(1),
        Constraint::Length(if app.pipeline.field.is_some() { 3 } else { 0 }),
    ])
    .areas(rest);
    for (row, place) in visible(list, fields.len(), app.pipeline.field.unwrap_or(0)) {
        let field = &fields[row];
        painter.text(narrowed(place, 17), &field.parameter.name, PLAIN);
        let (value, style) = match (field.value.is_empty(), field.is_default) {
            (true, _) => ("not set".into(), app.theme.faint()),
            (_, is_default) => (
                format!("{} {}", field.value, field.parameter.unit),
                if is_default { BOLD } else { app.theme.accent().bold() },
            ),
        };
        painter.text(narrowed(after(place, 18), 24), &value, style);
        painter.text(
            after(place, 44),
            if area.width > 80 { &field.parameter.help } else { "" },
            app.theme.faint(),
        );
        painter.targets.push((place, Action::Point(row, 1)));
        if app.pipeline.field == Some(row) {
            painter.buffer.set_style(narrowed(place, 42), SELECTED);
            painter.paragraph(
                help,
                &format!("{} ({}).", field.parameter.help, accepted_values(&field.parameter)),
                app.theme.accent(),
            );
        }
    }
}
