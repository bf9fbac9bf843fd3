//! Fits the pilots of a frame, and corrects all its tones by what they show.

use super::gain_steps;
use super::jumps::JumpFinder;
use super::offsets::{OffsetFit, Rates};
use super::phase::PhaseFit;
use crate::base::Complex32;
use crate::base::lanes::{Complex, Complexes, Reals};
use crate::base::simd::*;
use crate::phy::fft::{Jump, Spectrum};
use crate::phy::frame::Layout;
use crate::phy::frame::grid::Grid;
use crate::phy::settings::Settings;

pub struct Tracker {
    isa: Isa,
    pub offsets: OffsetFit,
    pub phases: PhaseFit,
    jumps: JumpFinder,
    /// For each block: the turn so far, and that from one symbol to the next.
    turns: Vec<(Complexes, Complexes)>,
}

impl Tracker {
    pub fn new(settings: &Settings, grid: &Grid) -> Self {
        let phases = PhaseFit::new(settings.rx_antennas, grid.profile.pilot_tones().len(), settings.usual_symbols());
        let turns = vec![Default::default(); grid.bins.len()];
        Self {
            isa: settings.isa,
            offsets: OffsetFit::new(settings),
            phases,
            jumps: JumpFinder::new(settings.usual_symbols()),
            turns,
        }
    }

    /// The clearest step in the frame that was last corrected. A change of frequency under `least_rad_per_symbol` is none.
    pub fn find_jump(&mut self, grid: &Grid, least_rad_per_symbol: f32) -> Option<Jump> {
        let (isa, antennas, Self { offsets, jumps, .. }) = (self.isa, self.phases.antennas, &mut *self);
        (!offsets.is_faint).then_some(())?;
        vectorised!(isa, simd => jumps.find(simd, grid, (&offsets.pilots, antennas), least_rad_per_symbol))
    }

    /// Corrects every symbol of `spectrum`, of which there are at least two. The frame `is_whole` if it came to its end.
    pub fn correct(&mut self, grid: &Grid, spectrum: &mut Spectrum, layout: Layout, is_whole: bool) {
        let rates = self.offsets.fit(grid, spectrum, layout);
        self.phases.channel.begin(is_whole.then_some(layout));
        self.follow(grid, spectrum, Some(rates), is_whole);
    }

    /// Takes out what is left of the CPE, once the pilots of a whole frame have been cleaned.
    pub fn refine(&mut self, grid: &Grid, spectrum: &mut Spectrum) {
        self.follow(grid, spectrum, None, true);
    }

    /// With no `rates`, the spectrum has been corrected before, and no longer shows the size of the walk.
    fn follow(&mut self, grid: &Grid, spectrum: &mut Spectrum, rates: Option<Rates>, is_whole: bool) {
        self.start_turns(grid, rates.unwrap_or_default());
        let Self { offsets, phases, turns, .. } = self;
        let (antennas, symbol_bytes) = (spectrum.antennas, spectrum.symbol_bytes());
        phases.symbols.set_len(spectrum.symbols);
        vectorised!(self.isa, simd => {
            let (mut turn, step) = (Complex::splat(simd, Complex32::ONE), turns[grid.lanes.blocks].1.load(simd));
            for (index, (symbol, limit)) in phases.symbols.iter_mut().zip(&offsets.limits).enumerate() {
                for (pilots, received) in symbol.pilots.iter_mut().zip(spectrum.pilots(index)) {
                    pilots.store(received.load(simd).scale(grid.pilots(index).load(simd)) * turn);
                }
                (symbol.gains, symbol.weight, symbol.is_hit) = ([Complex32::ONE; _], limit * limit, false);
                symbol.back = Complex32::ONE;
                for (antenna, rate) in rates.unwrap_or_default().chains.into_iter().enumerate().filter(|it| it.1 != 0.0) {
                    symbol.gains[antenna] = Complex32::cis(-rate * index as f32);
                    symbol.pilots[antenna].store(symbol.pilots[antenna].load(simd) * Complex::splat(simd, symbol.gains[antenna]));
                }
                turn = turn * step;
            }
            // Pilots under the noise would give a worse first phase than none.
            if !offsets.is_drowned {
                phases.unwrap(simd, &offsets.scales);
            }
            for antenna in (0..antennas).filter(|_| is_whole) {
                let pilots = (&offsets.scales[antenna], phases.pilot_count);
                gain_steps::undo(simd, &mut phases.symbols, antenna, pilots, &mut phases.scratch);
            }
            if offsets.is_faint {
                phases.hold_still();
            }
            phases.follow(simd, &offsets.scales, is_whole, rates.is_some() && !offsets.is_faint);

            for (index, symbol) in phases.symbols.iter().enumerate() {
                let back = Complex::splat(simd, symbol.back);
                for (block, (turn, step)) in spectrum.symbol_mut(index).chunks_exact_mut(antennas).zip(&mut *turns) {
                    let correction = turn.load(simd) * back;
                    for tones in block {
                        prefetch(tones, symbol_bytes);
                        tones.store(tones.load(simd) * correction);
                    }
                    turn.store(turn.load(simd) * step.load(simd));
                }
                for (antenna, &gain) in symbol.gains.iter().enumerate().filter(|(_, gain)| **gain != Complex32::ONE) {
                    for tones in spectrum.symbol_mut(index).iter_mut().skip(antenna).step_by(antennas) {
                        tones.store(tones.load(simd) * Complex::splat(simd, gain));
                    }
                }
            }
        });
    }

    fn start_turns(&mut self, grid: &Grid, rates: Rates) {
        for ((turn, step), tones) in self.turns.iter_mut().zip(&grid.tones) {
            *turn = Complexes { re: Reals::splat(1.0), im: Reals::default() };
            let common = Complex32::cis(-rates.common);
            for (lane, tone) in tones.0.into_iter().enumerate() {
                // The step is a small angle, for which a few terms of the series are exact.
                let angle = -rates.per_tone * tone;
                let square = angle * angle;
                let phasor = Complex32::new(
                    1.0 - square * (0.5 - square / 24.0),
                    angle * (1.0 - square * (1.0 / 6.0 - square / 120.0)),
                );
                step.set_lane(lane, common * phasor);
            }
        }
    }
}
