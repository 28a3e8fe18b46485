//! The `live` command.

mod arguments;

use std::io::{IsTerminal, stdin, stdout};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Receiver;
use std::time::Duration;

use myogrid_core::Result;
use myogrid_formats::sensor::Health;
use myogrid_host::Catalog;
use myogrid_live::{Mark, Saved, Session, SessionEvent, Window};
use myogrid_pipeline::Overrides;
use myogrid_runner::WindowPlan;
use signal_hook::consts::signal;

use super::Status;
use crate::view;

pub use arguments::{Arguments, speed};

pub fn run(arguments: &Arguments) -> Result<Status> {
    if let Some(file) = &arguments.recover {
        tell_of(&myogrid_live::recover(file)?);
        return Ok(Status::Done);
    }
    let (mut warnings, interrupted) = (Vec::new(), Arc::new(AtomicBool::new(false)));
    let mut session = match (arguments.port.as_ref().zip(arguments.out.as_ref()), &arguments.replay) {
        (Some((port, out)), _) => arguments.record(port, out)?,
        (_, Some(file)) => arguments.replay(file, &mut warnings)?,
        _ => return list_ports(),
    };
    #[cfg(unix)]
    signal_hook::flag::register(signal::SIGHUP, interrupted.clone())?;
    for signal in [signal::SIGINT, signal::SIGTERM] {
        signal_hook::flag::register(signal, interrupted.clone())?;
    }
    let has_screen = stdout().is_terminal() && stdin().is_terminal() && !arguments.no_tui && !arguments.json;
    // Whatever goes wrong with the view, the recording is saved first.
    let shown = if has_screen {
        let shown = myogrid_tui::live::watch(&mut session, &mut warnings);
        interrupted.store(false, Ordering::Relaxed);
        session.stop();
        warnings.iter().for_each(view::warning);
        follow(&mut session, &interrupted, None, |_, _| Ok(())).and(shown)
    } else {
        warnings.iter().for_each(view::warning);
        let (title, plan) = (&session.title, session.plan());
        let (length, step) = (plan.length(), plan.step());
        view::note(format_args!(
            "{title}: windows of {length} s, one every {step} s. Enter starts the next stage, and Ctrl-C stops."
        ));
        let trended = plan.measure_in_role(myogrid_live::TRENDED).map_or_else(stock_trended_measure, Ok)?;
        let line = |window: &Window, health| match arguments.json {
            true => view::live::json(window, health, &trended),
            false => view::live::line(window, health),
        };
        let typed = myogrid_live::typed_lines();
        follow(&mut session, &interrupted, Some(&typed), |window, health| {
            view::print(&[line(window, health)])
        })
    };
    let (latest, length) = (session.latest_of_stages().to_vec(), session.plan().length());
    let (has_measured, saved) = (session.has_measured(), session.finish()?);
    view::live::slopes(&latest).iter().for_each(view::note);
    if latest.is_empty() {
        view::warning(format_args!(
            "no window was measured: it needs {length} s with no gap; `--window` shortens it"
        ));
    }
    if let Some(saved) = &saved {
        tell_of(saved);
        view::note(format_args!(
            "Analyse it with: myogrid analyze {} {}",
            saved.path.display(),
            arguments.offline_options()
        ));
    }
    shown?;
    let has_failed = !latest.is_empty() && saved.is_none() && !has_measured;
    Ok(if has_failed { Status::NothingDone } else { Status::Done })
}

/// The JSON has the same keys for a pipeline that lacks the measure, with no values.
fn stock_trended_measure() -> Result<String> {
    let catalog = Catalog::linked();
    let plan = WindowPlan::new(Overrides::default().pipeline(&catalog)?.plan(&catalog)?)?;
    Ok(plan.measure_in_role(myogrid_live::TRENDED).unwrap_or_default())
}

/// Tells the session's news until it has finished. An interrupt stops it, and a second one its measuring too.
fn follow(
    session: &mut Session,
    interrupted: &AtomicBool,
    typed: Option<&Receiver<String>>,
    print: impl Fn(&Window, Option<Health>) -> Result<()>,
) -> Result<()> {
    let (mut is_stopping, mut told, mut printed) = (typed.is_none(), Vec::new(), Ok(()));
    while !session.is_finished() {
        if interrupted.swap(false, Ordering::Relaxed) {
            if std::mem::replace(&mut is_stopping, true) { session.abandon() } else { session.stop() }
        }
        for line in typed.iter().flat_map(|typed| typed.try_iter()) {
            session.mark(&line).unwrap_or_else(view::warning);
        }
        match session.next_event(Duration::from_millis(20)) {
            Some(SessionEvent::Window(window)) => {
                let health = session.state().status.health;
                printed = printed.and_then(|()| print(&window, health));
                for warning in window.warnings.iter().filter(|warning| !told.contains(*warning)) {
                    view::warning(format_args!("from {:.1} s: {warning}", window.from));
                }
                told = window.warnings;
            }
            Some(SessionEvent::Mark(time, Mark::Start(name))) => {
                view::note(format_args!("Stage {name} starts at {time:.1} s"))
            }
            Some(SessionEvent::Mark(time, Mark::End)) => {
                view::note(format_args!("The stage ends at {time:.1} s"))
            }
            Some(SessionEvent::Warning(warning)) => view::warning(warning),
            Some(SessionEvent::Preview(_)) | None => {}
        }
    }
    printed
}

fn tell_of(saved: &Saved) {
    saved.outline.damage_warning().into_iter().for_each(view::warning);
    view::note(view::live::saved(saved));
}

fn list_ports() -> Result<Status> {
    let ports = myogrid_live::list_ports()?;
    if ports.is_empty() {
        view::note(
            "No serial port was found. Switch the sensor on and pair it; on Linux, `rfcomm bind` then makes its port.",
        );
    }
    view::print(&view::table(ports.into_iter().map(|(name, kind)| vec![name, kind]), "l"))?;
    Ok(Status::Done)
}
