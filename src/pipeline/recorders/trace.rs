//! Keeps a run's channel estimates, and saves them as a trace that the emulator plays.

use std::path::Path;

use crate::base::staged_file::StagedFile;
use crate::base::{Complex32, Error, Result, to_db};
use crate::channel::{Agreement, TraceEncoder};
use crate::phy::{self, ChannelEstimate};

/// When either limit is reached, every other snapshot is dropped and the interval doubles.
const MOST_GAINS: usize = (32 << 20) / size_of::<Complex32>();
const MOST_SNAPSHOTS: usize = 1 << 14;
const FIRST_INTERVAL_S: f64 = 1e-3;
/// A delay this close to a whole number of samples is the receiver's choice of timing, and the rest is the room's.
const WHOLE_DELAY_TOLERANCE: f32 = 0.05;

pub struct TraceRecorder {
    npy: StagedFile,
    json: StagedFile,
    sample_rate_hz: f64,
    /// Of each tone, as a share of the sample rate.
    frequencies: Vec<f32>,
    /// Receive and transmit antennas, which the first frame settles.
    antennas: Option<(usize, usize)>,
    interval_s: f64,
    time_s: Vec<f64>,
    /// Indexed `[snapshot, tone, rx, tx]`.
    gains: Vec<Complex32>,
    products: Vec<Complex32>,
    /// The SNR of each frame measured, added up, and their number.
    snr_sum: (f64, f64),
}

impl TraceRecorder {
    pub fn create(path: &Path, phy: &phy::Settings) -> Result<Self> {
        if path.extension().is_none_or(|extension| extension != "npy") {
            return Err(Error::BadInput(format!("--save-trace {}: the name must end in .npy", path.display())));
        }
        let tones = phy.profile.data_tones();
        Ok(Self {
            npy: StagedFile::create(path)?,
            json: StagedFile::create(&path.with_extension("json"))?,
            sample_rate_hz: phy.sample_rate_hz,
            frequencies: tones.iter().map(|&tone| tone as f32 / phy.profile.fft_size() as f32).collect(),
            antennas: None,
            interval_s: FIRST_INTERVAL_S,
            time_s: Vec::with_capacity(MOST_SNAPSHOTS),
            gains: Vec::with_capacity(MOST_GAINS),
            products: vec![Complex32::ZERO; tones.len()],
            snr_sum: (0.0, 0.0),
        })
    }

    /// Takes the estimate of the frame whose middle was at `sample`, if a snapshot is due and the frame was whole.
    pub fn offer(&mut self, sample: u64, channel: &ChannelEstimate) {
        let (time_s, (rx, tx)) = (sample as f64 / self.sample_rate_hz, (channel.rx_antennas, channel.tx_antennas));
        let is_due = self.time_s.last().is_none_or(|last| time_s - last >= self.interval_s);
        if !is_due || channel.motion.is_none() || *self.antennas.get_or_insert((rx, tx)) != (rx, tx) {
            return;
        }
        let size = self.frequencies.len() * rx * tx;
        if self.gains.len() + size > MOST_GAINS || self.time_s.len() == MOST_SNAPSHOTS {
            self.thin(size);
        }
        for (block, lane) in channel.lanes.places() {
            let entries = channel.centre[block][..rx].iter().flat_map(|row| &row[..tx]);
            self.gains.extend(entries.map(|entry| entry.lane(lane) / channel.gain));
        }
        self.time_s.push(time_s);
        self.snr_sum = (self.snr_sum.0 + f64::from(channel.snr), self.snr_sum.1 + 1.0);
        self.align_newest(rx * tx);
    }

    /// Takes out of the newest snapshot the phase and timing by which its frame differed from the one before.
    fn align_newest(&mut self, pairs: usize) {
        let mut snapshots = self.gains.rchunks_exact_mut(self.frequencies.len() * pairs);
        let Some((newest, before)) = snapshots.next().zip(snapshots.next()) else { return };
        for (product, (new, old)) in self.products.iter_mut().zip(newest.chunks(pairs).zip(before.chunks(pairs))) {
            *product = new.iter().zip(old).map(|(new, old)| new * old.conj()).sum();
        }
        let agreement = Agreement { frequencies: &self.frequencies, products: &self.products };
        let mut shift = agreement.shift();
        if (shift.delay_samples - shift.delay_samples.round()).abs() < WHOLE_DELAY_TOLERANCE {
            shift = agreement.shift_at(shift.delay_samples.round());
        }
        for (tone, &frequency) in newest.chunks_mut(pairs).zip(&self.frequencies) {
            let turn = shift.undo(frequency);
            tone.iter_mut().for_each(|gain| *gain *= turn);
        }
    }

    fn thin(&mut self, snapshot_size: usize) {
        let kept = self.time_s.len().div_ceil(2);
        for index in 1..kept {
            self.time_s[index] = self.time_s[2 * index];
            self.gains.copy_within(2 * index * snapshot_size..(2 * index + 1) * snapshot_size, index * snapshot_size);
        }
        self.time_s.truncate(kept);
        self.gains.truncate(kept * snapshot_size);
        self.interval_s = (self.time_s[kept - 1] - self.time_s[0]) / kept as f64;
    }

    pub fn finish(mut self) -> Result<()> {
        let Some((rx, tx)) = self.antennas else {
            return Err(Error::Incomplete("no whole frame was heard, so there is no trace to save".into()));
        };
        let tone_hz = self.frequencies.iter().map(|&frequency| f64::from(frequency) * self.sample_rate_hz).collect();
        let mut encoder = TraceEncoder::new(tone_hz, rx, tx);
        self.npy.write_all(&encoder.npy_header(self.time_s.len()))?;
        for (&time_s, gains) in self.time_s.iter().zip(self.gains.chunks(self.frequencies.len() * rx * tx)) {
            self.npy.write_all(encoder.snapshot(time_s, gains))?;
        }
        self.json.write_all(encoder.json(to_db(self.snr_sum.0 / self.snr_sum.1)).as_bytes())?;
        self.npy.commit().and_then(|()| self.json.commit())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_run_is_thinned_evenly_within_its_memory() {
        let (folder, phy) = (tempfile::tempdir().unwrap(), phy::Settings::default());
        let mut recorder = TraceRecorder::create(&folder.path().join("room.npy"), &phy).unwrap();
        let mut channel = phy::Measurement::new(&phy).channel;
        channel.tx_antennas = 2;
        channel.motion = Some(phy::Motion { span_symbols: 9.0, relative_change: 0.0, standard_error: 0.0 });
        (0..12_000).for_each(|frame| recorder.offer(frame * 40_000, &channel));
        assert_eq!(recorder.gains.capacity(), MOST_GAINS);
        assert_eq!(recorder.gains.len(), recorder.time_s.len() * 4 * phy.profile.data_tones().len());
        assert!(recorder.time_s[0] == 0.0 && recorder.time_s[recorder.time_s.len() - 1] > 23.98);
        assert!(recorder.time_s.windows(2).all(|pair| (0.003..0.0085).contains(&(pair[1] - pair[0]))));
    }
}
