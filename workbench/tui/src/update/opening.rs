//! The Start screen, and opening, saving and closing a study.

use std::path::{Path, PathBuf};

use myogrid_core::{Result, ensure};
use myogrid_runner::Pool;

use super::moved;
use crate::app::App;
use crate::bindings::Action;
use crate::browser::Browser;
use crate::dialog::{Answer, Dialog};
use crate::jobs::JobLink;
use crate::project::Project;
use crate::screen::Screen;

const DEMO_FOLDER: &str = "myogrid-demo";

/// Moves about in a browser, and returns the file or folder that the action picks.
pub fn browse(browser: &mut Browser, action: Action) -> Option<PathBuf> {
    match action {
        Action::Move(0, -1) => browser.leave(),
        Action::Move(0, 1) if browser.chosen().is_dir() => return browser.enter(),
        Action::Move(by, _) => browser.selected = moved(browser.selected, by, browser.items.len()),
        Action::Point(row, _) if row != browser.selected => browser.selected = row,
        Action::Enter | Action::Point(..) => return browser.enter(),
        Action::Open => return Some(browser.chosen()),
        _ => {}
    }
    None
}

impl App {
    pub(super) fn act_on_start(&mut self, action: Action) -> Result<()> {
        match action {
            Action::Demo => self.offer_demo(),
            Action::Back if self.opening.take().is_some() => self.slots.open.cancel(),
            Action::TypePath => {
                self.prompt("Go to", "A folder to list, or a file to open.", "", |app, text| {
                    let home =
                        text.strip_prefix("~/").zip(std::env::home_dir()).map(|(rest, home)| home.join(rest));
                    let path = home.unwrap_or(app.browser.folder.join(text));
                    ensure!(path.exists(), "there is no {}", path.display());
                    if path.is_dir() {
                        app.browser = Browser::new(&path)
                    } else {
                        app.open(path)
                    }
                    Ok(())
                })
            }
            _ => browse(&mut self.browser, action).into_iter().for_each(|path| self.open(path)),
        }
        Ok(())
    }

    fn offer_demo(&mut self) {
        let folder = self.browser.folder.join(DEMO_FOLDER);
        if folder.join("study.toml").exists() {
            return self.open(folder);
        }
        let simulate = |subjects: usize| -> Answer<App> {
            let folder = folder.clone();
            Box::new(move |app| {
                app.open_after(folder, move |folder, line| {
                    let grid = myogrid_formats::grids::by_code("GR08MM1305")?.grid;
                    let tell = |done, total| {
                        line.tell(move |app| {
                            app.opening = Some(format!("Simulating the demo: {done} of {total} subjects"))
                        })
                    };
                    myogrid_simulator::PROTOCOL_DEMOS[0].write(
                        folder,
                        &grid,
                        subjects,
                        Pool::default().jobs,
                        &tell,
                    )
                });
            })
        };
        let answers = vec![('3', "three subjects, 200 MB", simulate(3)), ('t', "ten, 650 MB", simulate(10))];
        self.dialog = Some(Dialog::Question(
            format!("The demo simulates an after-fatigue study in ./{DEMO_FOLDER}.\nHow many subjects?"),
            answers,
        ));
    }

    pub fn open(&mut self, path: PathBuf) {
        self.open_after(path, |_, _| Ok(()));
    }

    fn open_after(
        &mut self,
        path: PathBuf,
        prepare: impl FnOnce(&Path, &JobLink<App>) -> Result<()> + Send + 'static,
    ) {
        self.close_then(Box::new(move |app| {
            app.stop_run();
            app.slots.run.cancel();
            app.slots.units.cancel();
            app.units = Default::default();
            (app.project, app.screen) = (None, Screen::Start);
            (app.study, app.recording, app.pipeline, app.run, app.results) = Default::default();
            [&mut app.slots.preview, &mut app.slots.signals, &mut app.slots.traces]
                .into_iter()
                .for_each(|slot| slot.cancel());
            app.opening = Some(format!("Opening {}", path.file_name().unwrap_or(path.as_os_str()).display()));
            let plugin_paths = app.plugin_paths.clone();
            app.slots.open.start(
                move |line| prepare(&path, line).and_then(|()| Project::open(&path, &plugin_paths)),
                |app, opened| {
                    app.opening = None;
                    let (project, row) = match opened {
                        Ok(opened) => opened,
                        Err(error) => return app.report(Err(error)),
                    };

                    app.screen = if row.is_some() { Screen::Recording } else { Screen::Study };
                    (app.project, app.study.row) = (Some(project), row.unwrap_or(0));
                    app.tell_of_plugin_problems();
                },
            );
        }));
    }

    /// Goes on once nothing would be lost, or the user has said that it may be.
    pub(super) fn close_then(&mut self, then: Answer<App>) {
        let (is_unsaved, is_running) =
            (self.project.as_ref().is_some_and(Project::has_unsaved_work), self.run.cancel.is_some());
        if !is_unsaved && !is_running {
            return then(self);
        }
        // Either answer may be the one that goes on.
        let shared = std::rc::Rc::new(std::cell::Cell::new(Some(then)));
        let go_on = || -> Answer<App> {
            let shared = shared.clone();
            Box::new(move |app| shared.take().into_iter().for_each(|then| then(app)))
        };
        let after_saving = go_on();
        let save: Answer<App> = Box::new(move |app| {
            let saved = app.save_then(after_saving);
            app.report(saved);
        });
        self.dialog = Some(match is_unsaved {
            true => Dialog::Question(
                "The study has unsaved changes.".into(),
                vec![('s', "save", save), ('d', "discard them", go_on())],
            ),
            false => Dialog::Question("The study is still running.".into(), vec![('y', "stop it", go_on())]),
        });
    }

    /// Saves and goes on, asking first if that would overwrite someone else's changes.
    pub(super) fn save_then(&mut self, then: Answer<App>) -> Result<()> {
        let save = |app: &mut App, then: Answer<App>| -> Result<()> {
            app.project()?.save()?;
            app.notice = "Saved.".into();
            then(app);
            Ok(())
        };
        let project = self.project()?;
        let Some(changed) = project.changed_meanwhile() else { return save(self, then) };
        let study = project.study.path.clone();
        let overwrite: Answer<App> = Box::new(move |app| {
            let saved = save(app, then);
            app.report(saved);
        });
        let reload: Answer<App> = Box::new(move |app| {
            app.project = None;
            app.open(study);
        });
        let question = format!(
            "Someone else has changed {} since it was opened.",
            changed.file_name().unwrap_or_default().display()
        );
        self.dialog = Some(Dialog::Question(
            question,
            vec![('o', "overwrite theirs", overwrite), ('r', "reload and lose mine", reload)],
        ));
        Ok(())
    }
}
