//! Taking the terminal over, and giving it back on every way out.

use std::io::{self, BufWriter, Stdout};
use std::mem::ManuallyDrop;
use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, bounded};
use ratatui::Frame;
use ratatui::backend::CrosstermBackend;
use ratatui::crossterm::event::{self, KeyEvent};
use ratatui::crossterm::terminal::{EnterAlternateScreen, LeaveAlternateScreen, disable_raw_mode, enable_raw_mode};
use ratatui::crossterm::{cursor, execute};

use crate::ui::logging;

static IS_TAKEN: AtomicBool = AtomicBool::new(false);

pub struct Terminal {
    /// Never dropped: if the terminal has hung up, ratatui's destructor panics in trying to say so.
    screen: ManuallyDrop<ratatui::Terminal<CrosstermBackend<BufWriter<Stdout>>>>,
    /// Disconnects if the keyboard cannot be read.
    pub keys: Receiver<KeyEvent>,
}

impl Terminal {
    pub fn take() -> io::Result<Self> {
        restore_on_panic();
        let screen = ratatui::Terminal::new(CrosstermBackend::new(BufWriter::with_capacity(1 << 16, io::stdout())))?;
        let (key_sender, keys) = bounded(64);
        let terminal = Self { screen: ManuallyDrop::new(screen), keys };
        IS_TAKEN.store(true, Ordering::SeqCst);
        logging::hold();
        enable_raw_mode()?;
        execute!(io::stdout(), EnterAlternateScreen)?;
        // A read from a terminal that has hung up may never return, so nothing waits for this thread.
        std::thread::Builder::new().name("keys".into()).spawn(move || read_keys(&key_sender))?;
        Ok(terminal)
    }

    /// False once another thread has given it back.
    pub fn is_ours(&self) -> bool {
        IS_TAKEN.load(Ordering::SeqCst)
    }

    pub fn draw(&mut self, render: impl FnOnce(&mut Frame)) -> io::Result<()> {
        // The lock keeps a frame from landing after another thread has restored the screen.
        let _screen = io::stdout().lock();
        if self.is_ours() {
            self.screen.draw(render)?;
        }
        Ok(())
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        restore_terminal();
    }
}

/// Gives the terminal back if the dashboard has it. Call this before any exit that does not unwind.
pub fn restore_terminal() {
    if IS_TAKEN.swap(false, Ordering::SeqCst) {
        disable_raw_mode().ok();
        execute!(io::stdout().lock(), LeaveAlternateScreen, cursor::Show).ok();
        logging::release();
    }
}

fn restore_on_panic() {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            restore_terminal();
            report(panic);
        }));
    });
}

fn read_keys(keys: &Sender<KeyEvent>) -> io::Result<()> {
    while IS_TAKEN.load(Ordering::SeqCst) {
        if event::poll(Duration::from_millis(100))?
            && let Some(key) = event::read()?.as_key_press_event()
        {
            keys.send(key).ok();
        }
    }
    Ok(())
}

/// Whether the terminal can move its cursor, and this is not a background job, which would be stopped for trying.
pub fn can_take_terminal() -> bool {
    std::env::var_os("TERM").is_none_or(|kind| kind != "dumb") && !is_background_job().unwrap_or(false)
}

fn is_background_job() -> Option<bool> {
    let status = std::fs::read_to_string("/proc/self/stat").ok()?;
    let fields: Vec<&str> = status.rsplit_once(')')?.1.split_whitespace().collect();
    let (own_group, foreground_group) = (*fields.get(2)?, *fields.get(5)?);
    Some(foreground_group != "-1" && foreground_group != own_group)
}
