//! What each key does.

use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use strum::VariantArray;

use crate::mimo::Scheme;
use crate::pipeline::{Command, Snapshot};

const SNR_LIMITS_DB: (f64, f64) = (-20.0, 60.0);
const DOPPLER_STEPS_HZ: [f64; 10] = [0.0, 1.0, 3.0, 10.0, 20.0, 50.0, 100.0, 150.0, 300.0, 1000.0];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    ChangeSnr(f64),
    MoreDoppler,
    LessDoppler,
    NextScheme,
    NextConstellation,
    Pause,
    Help,
    CloseHelp,
    Quit,
}

impl Action {
    pub fn of(key: KeyEvent) -> Option<Self> {
        if key.modifiers.contains(KeyModifiers::CONTROL) {
            return (key.code == KeyCode::Char('c')).then_some(Self::Quit);
        }
        Some(match key.code {
            KeyCode::Up | KeyCode::Char('+' | '=') => Self::ChangeSnr(1.0),
            KeyCode::Down | KeyCode::Char('-') => Self::ChangeSnr(-1.0),
            KeyCode::PageUp => Self::ChangeSnr(10.0),
            KeyCode::PageDown => Self::ChangeSnr(-10.0),
            KeyCode::Right => Self::MoreDoppler,
            KeyCode::Left => Self::LessDoppler,
            KeyCode::Char('s') => Self::NextScheme,
            KeyCode::Char('c') => Self::NextConstellation,
            KeyCode::Char(' ' | 'p') => Self::Pause,
            KeyCode::Char('?' | 'h') | KeyCode::F(1) => Self::Help,
            KeyCode::Esc => Self::CloseHelp,
            KeyCode::Char('q' | 'Q') => Self::Quit,
            _ => return None,
        })
    }
}

#[derive(Default)]
pub struct Controls {
    pub shows_help: bool,
    /// How many places past the most used modulation the constellations begin.
    pub constellation: usize,
    /// The last scheme asked for, if any was. The inner `None` is `auto`.
    pub scheme: Option<Option<Scheme>>,
    /// SNR and Doppler asked for but not yet seen in a snapshot, so that quick presses add up.
    pending: Option<(f64, f64)>,
}

impl Controls {
    pub fn apply(&mut self, action: Action, now: &Snapshot) -> Option<Command> {
        match action {
            Action::Help => self.shows_help = !self.shows_help,
            Action::CloseHelp => self.shows_help = false,
            Action::NextConstellation => self.constellation += 1,
            _ => return self.steer(action, self.pending.or(now.emulator)?),
        }
        None
    }

    pub fn confirm(&mut self, now: &Snapshot) {
        self.pending.take_if(|pending| Some(*pending) == now.emulator);
    }

    fn steer(&mut self, action: Action, (snr_db, doppler_hz): (f64, f64)) -> Option<Command> {
        let mut steps = DOPPLER_STEPS_HZ.into_iter();
        let command = match action {
            Action::ChangeSnr(step) => Command::SnrDb((snr_db + step).clamp(SNR_LIMITS_DB.0, SNR_LIMITS_DB.1)),
            Action::MoreDoppler => Command::DopplerHz(steps.find(|&step| step > doppler_hz)?),
            Action::LessDoppler => Command::DopplerHz(steps.rfind(|&step| step < doppler_hz)?),
            Action::NextScheme => Command::Scheme(next_scheme(self.scheme.flatten())),
            _ => return None,
        };
        match command {
            Command::SnrDb(snr_db) => self.pending = Some((snr_db, doppler_hz)),
            Command::DopplerHz(doppler_hz) => self.pending = Some((snr_db, doppler_hz)),
            Command::Scheme(scheme) => self.scheme = Some(scheme),
        }
        Some(command)
    }
}

/// Each scheme in turn, and then `auto`.
fn next_scheme(current: Option<Scheme>) -> Option<Scheme> {
    let place = Scheme::VARIANTS.iter().position(|&scheme| Some(scheme) == current);
    Scheme::VARIANTS.get(place.map_or(0, |place| place + 1)).copied()
}
