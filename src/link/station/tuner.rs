//! Automatic gain control (AGC) and automatic frequency control (AFC) of a station's receiver.
//!
//! Both go by the median of the last few frames of the peer's, measured on their preambles. An interferer's bursts are left
//! out of the level, and so do not pump the gain. They decide only as a frame ends, and seldom, since a step costs the frame that it falls in.

use arrayvec::ArrayVec;

use crate::base::to_db;
use crate::phy::Levels;

/// Leaves 12 dB for the peaks of OFDM, and 8 dB for fading, beams and a louder neighbour.
const TARGET_DBFS: f64 = -20.0;
/// A level this far over or under the target is mended at once. Fades go deep but not high.
const URGENT_DB: (f64, f64) = (6.0, 20.0);
/// A smaller error is mended once it has stood for about so many frames.
const TOLERANCE_DB: f64 = 5.0;
const MEMORY_FRAMES: f64 = 32.0;
/// With no frames, the noise floor is kept in this range: over a converter's own noise, and well under clipping.
const FLOOR_DBFS: (f64, f64) = (-55.0, -14.0);
const FLOOR_STEP_DB: f64 = 10.0;
/// The floor is the quietest of so many spans, which leaves out bursts, and our own in TDD.
const FLOOR_SPAN_S: f64 = 0.01;
const FLOOR_SPANS: u32 = 30;
/// Under this share of the sample rate, a carrier offset costs no tones.
const HARMLESS_CFO: f64 = 0.015;
/// The first retune is this small, to learn which way the offset moves. A receiver with I and Q swapped sees it
/// reversed, and its frames look the same as those of a transmitter with them swapped.
const TRIAL_CFO: f64 = 0.005;
/// What a change takes to show, after the radio has made it.
const SETTLING_S: f64 = 0.02;

/// The receiver's settings that can move while it runs. `None` is one that this radio cannot move.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tuning {
    pub gain_db: Option<f64>,
    /// From the nominal carrier.
    pub offset_hz: Option<f64>,
}

/// What a radio was last asked for, and what it read back.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tuned {
    pub asked: Tuning,
    pub taken: Tuning,
}

impl Tuned {
    pub fn exactly(tuning: Tuning) -> Self {
        Self { asked: tuning, taken: tuning }
    }
}

#[derive(Default)]
pub struct Tuner {
    /// What the runner should ask of the radio.
    pub wanted: Tuning,
    /// `None` on virtual time, where what is wanted is taken.
    taken: Option<Tuning>,
    pub is_gain_automatic: bool,
    gain_range_db: (f64, f64),
    sample_rate_hz: f64,
    settled_at_sample: u64,
    /// The level in dBFS and the CFO of recent frames.
    recent: ArrayVec<[f64; 2], 3>,
    mean_error_db: f64,
    /// Since the last change of gain.
    frames: f64,
    /// Where the present span began, and the least level of the spans before it.
    span: (u64, Levels),
    floor: Option<(f64, u32)>,
    /// The CFO before the last retune, and by how much that should have lessened it.
    last_retune: Option<(f64, f64)>,
    /// Whether the CFO is measured with the wrong sign, once a retune has shown that.
    is_reversed: Option<bool>,
}

impl Tuner {
    /// `gain` is the first gain with the least and the most, in dB.
    pub fn new(sample_rate_hz: f64, gain: Option<[f64; 3]>, is_gain_automatic: bool) -> Self {
        let wanted = Tuning { gain_db: gain.map(|[first, ..]| first), offset_hz: Some(0.0) };
        let gain_range_db = gain.map_or((0.0, 0.0), |[_, least, most]| (least, most));
        Self { wanted, is_gain_automatic, gain_range_db, sample_rate_hz, ..Self::default() }
    }

    /// For samples that come from no radio, or from one that cannot be moved.
    pub fn fixed(sample_rate_hz: f64) -> Self {
        Self { sample_rate_hz, ..Self::default() }
    }

    /// The tuning that the radio has.
    pub fn taken(&self) -> Tuning {
        self.taken.unwrap_or(self.wanted)
    }

    /// The samples from `now_sample` on were taken with this tuning.
    pub fn confirm(&mut self, Tuned { asked, taken }: Tuned, now_sample: u64) {
        self.taken = Some(taken);
        self.wanted = Tuning {
            gain_db: asked.gain_db.and(self.wanted.gain_db),
            offset_hz: asked.offset_hz.and(self.wanted.offset_hz),
        };
        if asked != self.wanted {
            self.unsettle(now_sample);
        }
    }

    fn unsettle(&mut self, now_sample: u64) {
        (self.settled_at_sample, self.floor) = (now_sample + (SETTLING_S * self.sample_rate_hz) as u64, None);
        self.recent.clear();
    }

    /// Moves the gain by so much, within its range. Steps that are too small for the radio add up.
    pub fn step_gain(&mut self, step_db: f64, now_sample: u64) {
        self.ask_for_gain(self.wanted.gain_db.map(|db| db + step_db.round()), now_sample);
    }

    /// A level was measured with the gain that the radio took, which may not be the one that it was asked for.
    fn correct_gain(&mut self, error_db: f64, now_sample: u64) {
        self.ask_for_gain(self.wanted.gain_db.and(self.taken().gain_db).map(|db| db + error_db.round()), now_sample);
    }

    fn ask_for_gain(&mut self, gain_db: Option<f64>, now_sample: u64) {
        let gain_db = gain_db.map(|db| db.max(self.gain_range_db.0).min(self.gain_range_db.1));
        if std::mem::replace(&mut self.wanted.gain_db, gain_db) != gain_db {
            (self.mean_error_db, self.frames) = (0.0, 0.0);
            self.unsettle(now_sample);
        }
    }

    /// A frame of the peer's has ended. `cfo` is a share of the sample rate.
    pub(super) fn on_frame(&mut self, span: std::ops::Range<u64>, level_dbfs: f64, cfo: f64) {
        self.floor = None;
        if span.start < self.settled_at_sample || !(level_dbfs + cfo).is_finite() {
            return;
        }
        self.recent.push([level_dbfs, cfo]);
        let [a, b, c] = self.recent[..] else { return };
        let [level_dbfs, cfo] = [0, 1].map(|index| a[index].max(b[index]).min(a[index].min(b[index]).max(c[index])));
        self.recent.remove(0);

        let error_db = level_dbfs - TARGET_DBFS;
        self.frames += 1.0;
        self.mean_error_db += (error_db - self.mean_error_db) / MEMORY_FRAMES;
        let is_urgent =
            error_db > URGENT_DB.0 || error_db < -URGENT_DB.1 || self.frames == 1.0 && error_db.abs() > URGENT_DB.0;
        if self.is_gain_automatic && (is_urgent || self.mean_error_db.abs() > TOLERANCE_DB) {
            self.correct_gain(-if is_urgent { error_db } else { self.mean_error_db }, span.end);
        }
        self.follow_carrier(cfo, span.end);
    }

    fn follow_carrier(&mut self, cfo: f64, now_sample: u64) {
        let was_trial = self.last_retune.is_some() && self.is_reversed.is_none();
        if let Some((before, step)) = self.last_retune.take() {
            let share = (before - cfo) / step;
            // Any other change is the peer's own doing. The next retune is judged too, so a wrong guess does not last.
            let went_wrong = (-1.5..-0.5).contains(&share);
            self.is_reversed = Some(self.is_reversed.unwrap_or(false) != went_wrong);
        }
        let movable_hz = self.wanted.offset_hz.and(self.taken().offset_hz);
        let Some(offset_hz) = movable_hz.filter(|_| was_trial || cfo.abs() > HARMLESS_CFO) else { return };
        let step = if self.is_reversed.is_some() { cfo } else { TRIAL_CFO.copysign(cfo) };
        self.wanted.offset_hz = Some(offset_hz + self.hertz(step));
        self.last_retune = (step.abs() >= TRIAL_CFO).then_some((cfo, step));
        self.unsettle(now_sample);
    }

    /// How far the peer's carrier lies above the nominal one, if its frames come with this CFO.
    pub fn carrier_offset_hz(&self, cfo: f64) -> f64 {
        self.taken().offset_hz.unwrap_or(0.0) + self.hertz(cfo)
    }

    fn hertz(&self, cfo: f64) -> f64 {
        self.sample_rate_hz * if self.is_reversed == Some(true) { -cfo } else { cfo }
    }

    /// Follows the receiver's running `levels`, to set the gain by the noise while no frame is heard.
    pub(super) fn on_samples(&mut self, levels: Levels, now_sample: u64) {
        let (began, before) = self.span;
        if ((now_sample - began) as f64) < FLOOR_SPAN_S * self.sample_rate_hz || levels.samples == before.samples {
            return;
        }
        self.span = (now_sample, levels);
        let level_dbfs = to_db((levels.energy - before.energy) / (levels.samples - before.samples) as f64);
        let (floor_dbfs, spans) =
            self.floor.map_or((level_dbfs, 1), |(least, spans)| (least.min(level_dbfs), spans + 1));
        self.floor = (began >= self.settled_at_sample && spans < FLOOR_SPANS).then_some((floor_dbfs, spans));
        if spans == FLOOR_SPANS && self.is_gain_automatic && !(FLOOR_DBFS.0..FLOOR_DBFS.1).contains(&floor_dbfs) {
            self.correct_gain(if floor_dbfs < FLOOR_DBFS.0 { FLOOR_STEP_DB } else { -FLOOR_STEP_DB }, now_sample);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The gains after each of these frames, whose levels are those at 30 dB.
    fn gains(is_automatic: bool, levels_dbfs: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let mut tuner = Tuner::new(1e6, Some([30.0, 0.0, 60.0]), is_automatic);
        let frame = |(index, level_dbfs): (u64, f64)| {
            // A converter clips, so no level looks higher than this.
            let measured = (level_dbfs + tuner.wanted.gain_db.unwrap() - 30.0).min(2.0);
            tuner.on_frame(25_000 * index..25_000 * (index + 1), measured, 0.0);
            tuner.wanted.gain_db.unwrap()
        };
        (0..).zip(levels_dbfs).map(frame).collect()
    }

    #[test]
    fn a_level_far_off_is_mended_within_ten_frames_and_the_range() {
        assert_eq!([0.0, 9.0, -45.0, -60.0].map(|level| gains(true, [level; 10])[9]), [10.0, 1.0, 55.0, 60.0]);
        assert_eq!(gains(false, [0.0; 10])[9], 30.0);
    }

    #[test]
    fn neither_bursts_nor_fades_move_the_gain() {
        let bursts = (0..200).map(|frame| if frame % 3 == 2 { 0.0 } else { -20.0 });
        let fades = (0..200).map(|frame| if frame % 20 > 15 { -35.0 } else { -17.0 });
        assert!(gains(true, bursts).into_iter().chain(gains(true, fades)).all(|gain| gain == 30.0));
    }

    #[test]
    fn the_gain_is_corrected_from_what_the_radio_took() {
        // This radio states a range up to 76 dB, and stops at 50.
        let mut tuner = Tuner::new(1e6, Some([30.0, 0.0, 76.0]), true);
        for frame in 0..26 {
            let taken = Tuning { gain_db: tuner.wanted.gain_db.map(|db| db.min(50.0)), ..tuner.wanted };
            tuner.confirm(Tuned { asked: tuner.wanted, taken }, 25_000 * frame);
            let level_dbfs = taken.gain_db.unwrap() - if frame < 20 { 100.0 } else { 60.0 };
            tuner.on_frame(25_000 * frame..25_000 * (frame + 1), level_dbfs, 0.0);
        }
        assert_eq!(tuner.taken().gain_db, Some(40.0));
    }

    #[test]
    fn the_carrier_is_found_whichever_way_the_spectrum_runs() {
        for (peer_hz, sign) in [(40e3, 1.0), (40e3, -1.0), (-110e3, 1.0), (-110e3, -1.0), (16e3, -1.0)] {
            let (mut tuner, mut cfo) = (Tuner::new(1e6, None, false), 0.0);
            for frame in 0..30 {
                cfo = sign * (peer_hz - tuner.wanted.offset_hz.unwrap()) / 1e6;
                assert!(cfo.abs() < 0.125, "{peer_hz} Hz is out of the receiver's reach after {frame} frames");
                tuner.on_frame(25_000 * frame..25_000 * (frame + 1), -20.0, cfo);
            }
            assert!(cfo.abs() < 1e-9 && (tuner.carrier_offset_hz(cfo) - peer_hz).abs() < 1e-3, "{peer_hz}, {sign}");
        }
    }
}
