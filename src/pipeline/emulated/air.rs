//! The middle stage: the emulator.

use super::Parcel;
use crate::base::Result;
use crate::channel::Emulator;
use crate::flowgraph::Flowgraph;
use crate::pipeline::Command;
use crate::pipeline::stopwatch::Stopwatch;

pub struct Air {
    emulator: Emulator,
    doppler_hz: f64,
    sample_rate_hz: f64,
    samples: u64,
    cpu_seconds: f64,
}

impl Air {
    pub fn new(Flowgraph { phy, channel, .. }: &Flowgraph, seed: u64) -> Result<Self> {
        let emulator = Emulator::new(channel, phy.into(), seed)?;
        Ok(Self {
            emulator,
            doppler_hz: channel.doppler_hz,
            sample_rate_hz: phy.sample_rate_hz,
            samples: 0,
            cpu_seconds: 0.0,
        })
    }

    pub fn seconds(&self) -> f64 {
        self.samples as f64 / self.sample_rate_hz
    }

    pub fn carry(&mut self, Parcel { sent, heard, command, progress, .. }: &mut Parcel) {
        let mut stopwatch = Stopwatch::start();
        if let Some(command) = *command {
            obey(&mut self.emulator, command);
        }
        if let Some(Command::DopplerHz(doppler_hz)) = *command {
            self.doppler_hz = doppler_hz;
        }
        self.emulator.apply(sent, heard);
        self.samples += sent.len() as u64;
        self.cpu_seconds += stopwatch.lap();
        (progress.capacity_bits, progress.channel_seconds) = (self.emulator.capacity_bits(), self.cpu_seconds);
        (progress.snr_db, progress.doppler_hz) = (self.emulator.snr_db(), self.doppler_hz);
    }
}

pub fn obey(emulator: &mut Emulator, command: Command) {
    match command {
        Command::SnrDb(snr_db) => emulator.set_snr_db(snr_db),
        Command::DopplerHz(doppler_hz) => emulator.set_doppler_hz(doppler_hz),
        Command::Scheme(_) => {}
    }
}
