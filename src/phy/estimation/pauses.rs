//! An interferer whose bursts outlast a frame. Each frame takes it for steady or absent, but the next may meet either.

use super::csi::ChannelEstimate;
use crate::base::lanes::{Column, Reals};

/// It counts as pausing while it has both come and gone within so many frames. One change alone is followed at once.
const MEMORY_FRAMES: u32 = 32;
/// It raises the noise at least so many times. Distortion, which only sometimes seems to have a direction, does not.
const LEAST_RISE: f32 = 8.0;

pub struct Pauses {
    /// The weights of the last clear frame and of the last loud one, for samples that are not scaled.
    weights: [Vec<Column<Reals>>; 2],
    /// The total noise of each.
    noises: [f32; 2],
    is_loud: bool,
    /// Since the last change, and since the one before.
    frames_since: [u32; 2],
    loud_share: f32,
}

impl Pauses {
    pub fn new(blocks: usize) -> Self {
        let weights = std::array::from_fn(|_| vec![Column::default(); blocks]);
        Self { weights, noises: [0.0; 2], is_loud: false, frames_since: [u32::MAX; 2], loud_share: 0.0 }
    }

    pub fn forget(&mut self) {
        (self.is_loud, self.frames_since, self.loud_share) = (false, [u32::MAX; 2], 0.0);
    }

    pub fn learn(&mut self, channel: &ChannelEstimate) {
        let blocks = channel.lanes.blocks;
        let of_block = channel.weights[blocks / 2][..channel.rx_antennas]
            .iter()
            .flat_map(|weights| &weights.0[..channel.lanes.tones / blocks]);
        let noise = of_block.map(|weight| weight.recip()).sum::<f32>() / channel.gain.powi(2);
        // White noise has no direction to be known by, but only its rise.
        let is_loud =
            channel.interference.steady_db > 0.0 || self.noises[0] > 0.0 && noise > LEAST_RISE * self.noises[0];
        self.frames_since = self.frames_since.map(|frames| frames.saturating_add(1));
        if std::mem::replace(&mut self.is_loud, is_loud) != is_loud {
            self.frames_since = [0, self.frames_since[0]];
        }
        // Noise that has lasted so long is the new floor, as after a step of the radio's gain.
        if is_loud && self.frames_since[0] > MEMORY_FRAMES && channel.interference.steady_db == 0.0 {
            self.noises[0] = noise;
        }
        self.loud_share += (f32::from(is_loud) - self.loud_share) / MEMORY_FRAMES as f32;
        let kept = &mut self.weights[usize::from(is_loud)];
        scale(&channel.weights, channel.gain.powi(2), kept);
        self.noises[usize::from(is_loud)] = noise;
    }

    /// The share of frames that it covers, if it is pausing.
    pub fn share(&self) -> Option<f32> {
        (self.frames_since[1] < MEMORY_FRAMES && self.noises[1] > LEAST_RISE * self.noises[0])
            .then_some(self.loud_share)
    }

    /// Writes the weights of a clear or a loud frame, for samples with this `gain`.
    pub fn recall(&self, is_loud: bool, gain: f32, out: &mut [Column<Reals>]) {
        scale(&self.weights[usize::from(is_loud)], gain.powi(-2), out);
    }
}

fn scale(weights: &[Column<Reals>], factor: f32, out: &mut [Column<Reals>]) {
    for (scaled, weights) in out.iter_mut().flatten().zip(weights.iter().flatten()) {
        scaled.0 = weights.0.map(|weight| weight * factor);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::phy::settings::Settings;

    #[test]
    fn bursts_are_judged_against_a_floor_that_has_risen_for_good() {
        let mut channel = ChannelEstimate::new(&Settings::default());
        let mut pauses = Pauses::new(channel.lanes.blocks);
        channel.gain = 1.0;
        for (noise, frames) in [(1.0_f32, 50), (20.0, 100), (400.0, 5), (20.0, 5)] {
            assert_eq!(pauses.share(), None);
            channel.weights.fill([Reals::splat(noise.recip()); _]);
            (0..frames).for_each(|_| pauses.learn(&channel));
        }
        assert!(pauses.share().is_some_and(|share| share < 0.3), "{:?}", pauses.share());
    }
}
