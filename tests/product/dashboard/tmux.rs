//! A real terminal to run a program in.

use std::process::Command;
use std::time::{Duration, Instant};

/// A private tmux server with one window of 80x24.
pub struct Tmux(tempfile::TempDir);

impl Tmux {
    /// `command` is as for `env`: any variables, a program, and its arguments.
    pub fn start(command: &[&str]) -> Self {
        let script = r#"stty -echo; before=$(stty -g); env RUST_BACKTRACE=0 "$@"; status=$?
            [ "$(stty -g)" = "$before" ] && echo "status $status, modes restored"; read -r _"#;
        let tmux = Self(tempfile::tempdir().unwrap());
        tmux.run(&[&["new-session", "-d", "-x", "80", "-y", "24", "sh", "-c", script, "sh"], command].concat());
        tmux
    }

    pub fn run(&self, arguments: &[&str]) -> String {
        let mut tmux = Command::new("tmux");
        tmux.args(["-u", "-f", "/dev/null", "-S"]).arg(self.0.path().join("socket")).args(arguments);
        String::from_utf8_lossy(&tmux.output().expect("tmux, which scripts/test installs").stdout).into_owned()
    }

    /// The first screen that is as `wanted`.
    #[track_caller]
    pub fn wait_until(&self, wanted: impl Fn(&str) -> bool) -> String {
        let give_up = Instant::now() + Duration::from_secs(60);
        loop {
            let screen = self.run(&["capture-pane", "-p"]);
            if wanted(&screen) {
                return screen;
            }
            assert!(Instant::now() < give_up, "the screen is still:\n{screen}");
            std::thread::sleep(Duration::from_millis(30));
        }
    }

    #[track_caller]
    pub fn wait_for(&self, phrase: &str) -> String {
        self.wait_until(|screen| screen.contains(phrase))
    }

    /// What is on the screen after `key` has ended the program and the terminal is as it was.
    #[track_caller]
    pub fn leave_with(&self, key: &str) -> String {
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
