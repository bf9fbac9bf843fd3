//! The dashboard and the progress bar on a real terminal. Each test runs itself again inside tmux.

use std::process::Command as Process;
use std::time::{Duration, Instant};

use crate::pipeline::{Command, Monitor, Reporter, Snapshot};
use crate::ui::fixtures::healthy;
use crate::ui::{self, Mode};

const INSIDE_VARIABLE: &str = "TONEFILL_TEST_INSIDE_TMUX";

/// Follows the SNR keys, and panics at the scheme key.
fn made_up_link(reporter: Reporter) -> Snapshot {
    let (mut seconds, mut snr_db) = (0.0, 25.0);
    tracing::warn!("a made-up warning");
    while !reporter.should_stop() && seconds < 120.0 {
        match reporter.next_command() {
            Some(Command::SnrDb(asked)) => snr_db = asked,
            Some(Command::Scheme(_)) => panic!("a made-up bug"),
            _ => {}
        }
        seconds += 0.05;
        reporter.publish(|snapshot| *snapshot = Snapshot { emulator: Some((snr_db, 3.0)), ..healthy(seconds, 2) });
        std::thread::sleep(Duration::from_millis(50));
    }
    healthy(seconds, 2)
}

fn watch_made_up_link() {
    ui::start_logging();
    let (monitor, reporter) = Monitor::pair(Default::default());
    let link = std::thread::spawn(|| made_up_link(reporter));
    let mode = Mode::choose(false);
    ui::watch(mode, &monitor).unwrap();
    ui::summarise(mode, &link.join().unwrap_or_default()).unwrap();
}

/// A private tmux server with one window of 80x24.
struct Tmux(tempfile::TempDir);

impl Tmux {
    fn with_dashboard() -> Option<Self> {
        Self::start(watch_made_up_link).inspect(|tmux| drop(tmux.wait_for("64% of capacity")))
    }

    /// `None` in the copy that runs inside, once `program` has ended there.
    fn start(program: fn()) -> Option<Self> {
        if std::env::var_os(INSIDE_VARIABLE).is_some() {
            program();
            return None;
        }
        let script = r#"stty -echo; before=$(stty -g); "$0" --exact "$1" --nocapture
            [ "$(stty -g)" = "$before" ] && echo "modes restored"; read -r _"#;
        let (tests, thread) = (std::env::current_exe().unwrap(), std::thread::current());
        let inside = format!("{INSIDE_VARIABLE}=1");
        let tmux = Self(tempfile::tempdir().unwrap());
        let session = ["new-session", "-d", "-x", "80", "-y", "24", "env", "RUST_BACKTRACE=0", &inside];
        tmux.run(&[&session[..], &["sh", "-c", script, tests.to_str().unwrap(), thread.name().unwrap()]].concat());
        Some(tmux)
    }

    fn run(&self, arguments: &[&str]) -> String {
        let mut tmux = Process::new("tmux");
        tmux.args(["-u", "-f", "/dev/null", "-S"]).arg(self.0.path().join("socket")).args(arguments);
        String::from_utf8_lossy(&tmux.output().expect("tmux, which scripts/test installs").stdout).into_owned()
    }

    #[track_caller]
    fn wait_for(&self, phrase: &str) -> String {
        let give_up = Instant::now() + Duration::from_secs(60);
        loop {
            let screen = self.run(&["capture-pane", "-p"]);
            if screen.contains(phrase) {
                return screen;
            }
            assert!(Instant::now() < give_up, "no {phrase:?} in:\n{screen}");
            std::thread::sleep(Duration::from_millis(30));
        }
    }

    /// What is on the screen after `key` has ended the program and the terminal is as it was.
    #[track_caller]
    fn leave_with(&self, key: &str) -> String {
        self.run(&["send-keys", key]);
        let screen = self.wait_for("modes restored");
        assert_eq!(self.run(&["display-message", "-p", "#{alternate_on} #{cursor_flag}"]).trim(), "0 1");
        screen
    }
}

impl Drop for Tmux {
    fn drop(&mut self) {
        self.run(&["kill-server"]);
    }
}

#[test]
fn it_follows_keys_and_resizing_and_leaves_a_summary() {
    let Some(tmux) = Tmux::with_dashboard() else { return };
    tmux.run(&["send-keys", "Up", "Up", "PageDown"]);
    tmux.wait_for("SNR 17 dB");
    tmux.run(&["resize-window", "-x", "140", "-y", "40"]);
    tmux.wait_for("Load, of one core");
    tmux.run(&["send-keys", "p", "?"]);
    assert!(tmux.wait_for("Freeze the view").contains("PAUSED"));
    let screen = tmux.leave_with("q");
    assert!(screen.contains("Delivered") && screen.contains("a made-up warning"), "{screen}");
}

#[test]
fn ctrl_c_stops_the_link_cleanly() {
    let Some(tmux) = Tmux::with_dashboard() else { return };
    assert!(tmux.leave_with("C-c").contains("Delivered"));
}

#[test]
fn a_panic_on_another_thread_can_be_read() {
    let Some(tmux) = Tmux::with_dashboard() else { return };
    assert!(tmux.leave_with("s").contains("\na made-up bug\n"));
}

#[test]
fn a_progress_bar_is_drawn_under_the_log_and_then_wiped() {
    let work = || {
        ui::start_logging();
        let progress = ui::Progress::new("Working", Some(8));
        progress.advance(2);
        tracing::warn!("a made-up warning");
        std::io::stdin().read_line(&mut String::new()).unwrap();
    };
    let Some(tmux) = Tmux::start(work) else { return };
    tmux.wait_for("a made-up warning\nWorking");
    tmux.wait_for("25%");
    assert!(!tmux.leave_with("C-d").contains("Working"));
}
