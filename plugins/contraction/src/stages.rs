use myogrid_sdk::{
    Call, Column, Input, Parameter, ParameterKind, Result, Step, StepSpec, Table, bail, ensure, role,
};

use crate::ends::parts_output;

const WHOLE: &str = "whole";
/// An annotation that has one of these words ends the stage before it.
const ENDINGS: [&str; 4] = ["end", "stop", "rest", "pause"];

pub struct Stages;

struct Stage {
    name: String,
    from: f64,
    to: f64,
}

impl Step for Stages {
    fn describe(&self) -> StepSpec {
        let by_hand = |name: &str, help: &str| {
            Parameter::new(name, ParameterKind::Number, help)
                .unit("s")
                .at_least(0.0)
                .set_by(name)
                .titled("window")
        };
        let times =
            "The stages in seconds, as in `L2=0-600; L4=600-1200`; a name alone is the whole window's";
        StepSpec::new("stages", "Cuts the recording into named stages, and keeps all of them together as `whole`")
            .method("Stages were taken from the study's list or else from the file's annotations (failing both: {otherwise}).")
            .input(Input::emg())
            .input(Input::table(role::EVENTS))
            .output(parts_output())
            .parameter(Parameter::new("times", ParameterKind::Text, times).set_by("parts"))
            .parameter(Parameter::text("names", "any", "The annotations that start a stage, as in `L2, L4, L6`, or `any`"))
            .parameter(Parameter::choice(
                "otherwise",
                &[WHOLE, "equal-parts"],
                "With no times and no such annotation: only the whole, or an equal part for each of `names`",
            ))
            .parameter(by_hand("from", "The start of what is analysed").below("to"))
            .parameter(by_hand("to", "The end of what is analysed"))
    }

    fn run(&self, call: &Call) -> Result<()> {
        let emg = call.emg()?;
        let (start, end) = (emg.header().start, emg.header().time_of(emg.header().frames));
        let (from, to) =
            (call.optional_number("from").unwrap_or(start), call.optional_number("to").unwrap_or(end));
        // The tolerance lets a user type the duration as `info` rounds it.
        let check = |what: &str, from: f64, to: f64| -> Result<()> {
            ensure!(
                from < end && to <= end + 0.005,
                "{what} runs past the recording's end at {end:.2} s; correct its times"
            );
            Ok(())
        };
        check("the window", from, to)?;
        let names: Vec<_> =
            call.text("names")?.split([',', ';']).map(str::trim).filter(|n| *n != "any").collect();
        let mut stages = match call.text("times") {
            Ok(name) if !name.contains('=') => {
                return hand_over(
                    call,
                    &[Stage { name: spelled(&names, name.trim()), from, to: to.min(end) }],
                );
            }
            Ok(times) => {
                let listed = times.split(';').filter(|item| !item.trim().is_empty());
                let stages: Vec<_> = listed.map(|item| stated(item, &names)).collect::<Result<_>>()?;
                stages.iter().try_for_each(|s| check(&format!("the stage `{}`", s.name), s.from, s.to))?;
                stages
            }
            Err(_) => annotated(&call.table(role::EVENTS)?, &names, end),
        };
        stages.retain(|stage| stage.to > from && stage.from < to);
        for stage in &mut stages {
            if stage.to > end + 1.0 {
                call.warn(format!(
                    "the recording ends {:.0} s before the stage `{}` does",
                    stage.to - end,
                    stage.name
                ));
            }
            (stage.from, stage.to) = (stage.from.max(from), stage.to.min(to).min(end));
        }
        if stages.is_empty() && call.text("otherwise")? != WHOLE {
            ensure!(!names.is_empty(), "equal parts need their `stages.names`");
            let edge = |k: usize| from + (to.min(end) - from) * k as f64 / names.len() as f64;
            let part =
                |(k, name): (usize, &&str)| Stage { name: (*name).into(), from: edge(k), to: edge(k + 1) };
            stages = names.iter().enumerate().map(part).collect();
        }
        if stages.is_empty() {
            call.warn(
                "no stage was found, so only the whole is analysed; list each with its `stage`, `from` and `to`, \
                 or name the file's annotations in `stages.names`",
            );
        }
        let whole = Stage {
            name: WHOLE.into(),
            from: stages.iter().map(|stage| stage.from).reduce(f64::min).unwrap_or(from),
            to: stages.iter().map(|stage| stage.to).reduce(f64::max).unwrap_or(to.min(end)),
        };
        if stages.iter().all(|stage| stage.name != WHOLE) {
            stages.push(whole);
        }
        hand_over(call, &stages)
    }
}

fn hand_over(call: &Call, stages: &[Stage]) -> Result<()> {
    for (index, Stage { name, .. }) in stages.iter().enumerate() {
        ensure!(
            stages[..index].iter().all(|earlier| earlier.name != *name),
            "two stages are called `{name}`; give each its own name and times in the study's list"
        );
    }
    let columns = [
        Column::texts("part", stages.iter().map(|stage| &stage.name)),
        Column::numbers("from", stages.iter().map(|stage| stage.from)),
        Column::numbers("to", stages.iter().map(|stage| stage.to)),
    ];
    call.put_table(role::WINDOWS, columns)
}

/// `l2` and `L2` must not count as two stages.
fn spelled(names: &[&str], name: &str) -> String {
    names.iter().copied().chain([WHOLE]).find(|known| known.eq_ignore_ascii_case(name)).unwrap_or(name).into()
}

fn stated(item: &str, names: &[&str]) -> Result<Stage> {
    let parse = || {
        let (name, times) = item.rsplit_once('=')?;
        let (from, to) = times.split_once(['-', '–'])?;
        let name = spelled(names, name.trim());
        Some(Stage { name, from: from.trim().parse().ok()?, to: to.trim().parse().ok()? })
    };
    match parse() {
        Some(stage) if !stage.name.is_empty() && stage.from < stage.to => Ok(stage),
        _ => bail!("`{}` is not a stage with rising times; write it as in `L2=0-600`", item.trim()),
    }
}

/// An annotation with no duration lasts until the next stage, an ending, or `end` seconds.
fn annotated(events: &Table, names: &[&str], end: f64) -> Vec<Stage> {
    let text = |row: usize| events.text("text", row).trim().to_owned();
    let is_named = |row: usize| names.iter().any(|name| name.eq_ignore_ascii_case(&text(row)));
    let is_ending =
        |row: usize| text(row).to_lowercase().split([' ', '_', '-']).any(|word| ENDINGS.contains(&word));
    let is_stage =
        |row: usize| is_named(row) || (names.is_empty() && !is_ending(row) && !text(row).is_empty());
    let stage = |row: usize| {
        let from = events.number("onset", row)?;
        let later = (row + 1..events.rows()).filter(|&next| is_stage(next) || is_ending(next));
        let next = later.filter_map(|next| events.number("onset", next)).find(|&onset| onset > from);
        let own =
            events.number("duration", row).filter(|&duration| duration > 0.0).map(|duration| from + duration);
        Some(Stage { name: spelled(names, &text(row)), from, to: own.or(next).unwrap_or(end) })
    };
    (0..events.rows()).filter(|&row| is_stage(row)).filter_map(stage).collect()
}

#[cfg(test)]
mod tests {
    use myogrid_sdk::testkit::{Trial, sine};

    use super::*;

    fn trial() -> Trial {
        let events = [
            Column::numbers("onset", [1.0, 2.0, 4.0, 6.0, 9.0]),
            Column::numbers("duration", [f64::NAN, f64::NAN, 1.5, 0.0, f64::NAN]),
            Column::texts("text", ["l2", "cough", "L4", "L6", "L6 end"]),
        ];
        Trial::new(Stages)
            .emg(sine(5.0, 1.0, 100.0, 12.0))
            .table(role::EVENTS, events)
            .set("names", "L2, L4, L6")
    }

    fn found(trial: Trial) -> String {
        let windows = trial.run().unwrap().table(role::WINDOWS).clone();
        let row = |row| ["part", "from", "to"].map(|name| windows.text(name, row)).join(" ");
        (0..windows.rows()).map(row).collect::<Vec<_>>().join(", ")
    }

    #[test]
    fn stages_come_from_times_then_annotations_then_equal_parts() {
        assert_eq!(found(trial()), "L2 1 4, L4 4 5.5, L6 6 9, whole 1 9");
        assert_eq!(found(trial().set("times", "l2=0-3; top=5-8")), "L2 0 3, top 5 8, whole 0 8");
        assert_eq!(found(trial().set("times", "L4").set("to", 7.0)), "L4 0 7");
        assert_eq!(
            found(trial().set("names", "a, b").set("otherwise", "equal-parts")),
            "a 0 6, b 6 12, whole 0 12"
        );
    }

    #[test]
    fn impossible_stages_are_refused() {
        for (times, cause) in [("a=0-20", "past"), ("a=5-2", "rising"), ("a=0-2; a=3-4", "two stages")] {
            assert!(trial().set("times", times).run().unwrap_err().to_string().contains(cause), "{times}");
        }
    }
}
