//! The OFDM demodulator: takes out DC, IQ imbalance and the CFO, drops the cyclic prefix, and runs the FFT.

use std::f64::consts::TAU;

use arrayvec::ArrayVec;

use crate::base::lanes::{Complex, Complexes, LANES};
use crate::base::simd::*;
use crate::base::{Complex32, MAX_ANTENNAS};
use crate::phy::batch_fft::{BATCH, BatchFft, Conditioning};
use crate::phy::frame::Layout;
use crate::phy::frame::grid::{Grid, Side};
use crate::phy::settings::Settings;
use crate::phy::sync::alignment::Alignment;
use crate::phy::sync::input::Input;
use crate::phy::sync::rx_iq::RxImbalance;

/// Received tones, indexed `[symbol][block][antenna]`, the pilots being the last block.
pub struct Spectrum {
    pub antennas: usize,
    pub symbols: usize,
    blocks: usize,
    tones: Vec<Complexes>,
}

impl Spectrum {
    pub fn new(settings: &Settings, grid: &Grid) -> Self {
        let (antennas, blocks) = (settings.rx_antennas, grid.bins.len());
        // Filling it takes the memory now, not a page at a time on the sample path.
        let tones = vec![Complexes::default(); settings.usual_symbols() * blocks * antennas];
        Self { antennas, symbols: 0, blocks, tones }
    }

    /// One block of one symbol, for each antenna.
    #[inline(always)]
    pub fn block(&self, symbol: usize, block: usize) -> &[Complexes] {
        &self.tones[(symbol * self.blocks + block) * self.antennas..][..self.antennas]
    }

    /// How far apart two symbols lie.
    pub fn symbol_bytes(&self) -> usize {
        self.blocks * self.antennas * size_of::<Complexes>()
    }

    #[inline(always)]
    pub fn pilots(&self, symbol: usize) -> &[Complexes] {
        self.block(symbol, self.blocks - 1)
    }

    /// The LS estimate of one block of an antenna's channel, from the training of this port and side.
    #[inline(always)]
    pub fn ls_estimate<S: Simd>(
        &self,
        simd: S,
        grid: &Grid,
        layout: Layout,
        (port, side): (usize, Side),
        block: usize,
        antenna: usize,
    ) -> Complex<S> {
        self.block(layout.training(port, side), block)[antenna].load(simd)
            * grid.training(port, layout.points(side))[block].load(simd).conj()
    }

    /// Adds up the copies of the first so many `symbols`, and keeps only their sum.
    pub fn add_copies(&mut self, symbols: usize) {
        let length = self.blocks * self.antennas;
        let (first, rest) = self.tones[..self.symbols * length].split_at_mut(symbols * length);
        for (index, copy) in rest.iter().enumerate() {
            let sum = &mut first[index % (symbols * length)];
            (0..LANES).for_each(|lane| sum.set_lane(lane, sum.lane(lane) + copy.lane(lane)));
        }
        self.symbols = symbols;
    }

    /// Indexed `[block][antenna]`.
    #[inline(always)]
    pub fn symbol_mut(&mut self, symbol: usize) -> &mut [Complexes] {
        let length = self.blocks * self.antennas;
        &mut self.tones[symbol * length..][..length]
    }
}

/// A step inside a frame, which holds from one `symbol` on.
#[derive(Clone, Copy, Debug)]
pub struct Jump {
    pub symbol: usize,
    /// The samples that were lost, or if negative, added.
    pub slip_samples: i32,
    pub rad: f32,
    pub rad_per_symbol: f32,
}

pub struct FrameFft {
    isa: Isa,
    fft: BatchFft,
    pub imbalance: RxImbalance,
    /// The steps to take out of the next frames. Few frames that have more are worth the time.
    pub jumps: ArrayVec<Jump, 4>,
}

impl FrameFft {
    pub fn new(settings: &Settings, grid: &Grid) -> Self {
        Self {
            isa: settings.isa,
            fft: BatchFft::new(grid.profile.fft_size()),
            imbalance: RxImbalance::default(),
            jumps: ArrayVec::new(),
        }
    }

    /// Transforms the first `symbols` of a frame, with windows that start `advance` samples early.
    pub fn transform(
        &mut self,
        grid: &Grid,
        (input, alignment): (&Input, Alignment),
        (layout, advance): (Layout, usize),
        symbols: usize,
        spectrum: &mut Spectrum,
    ) {
        let fft_size = grid.profile.fft_size();
        let start = |symbol: usize| layout.offset_samples(symbol) - layout.offset_samples(0);
        let Spectrum { antennas, blocks, .. } = *spectrum;
        spectrum.symbols = symbols;
        if spectrum.tones.len() < symbols * blocks * antennas {
            spectrum.tones.resize(symbols * blocks * antennas, Complexes::default());
        }
        let first_window = alignment.start + (layout.offset_samples(0) + layout.prefix_samples - advance) as u64;
        // Samples that were added put the last window later, as far as the stream has come.
        let added = self.jumps.iter().map(|jump| (-jump.slip_samples).max(0) as usize).sum::<usize>();
        let count = start(symbols - 1) + fft_size;
        let count = count + added.min(input.end().saturating_sub(first_window + count as u64) as usize);
        let (frame, means) = (input.window(first_window, count), input.means(first_window, count));
        let mut chains = [(&[][..], [Complex32::ZERO; 3]); MAX_ANTENNAS];
        for (antenna, samples) in frame.enumerate() {
            chains[antenna] = (samples, cleaning(means[antenna], self.imbalance.image(antenna), alignment.is_mirrored));
        }

        let mut piece = 0..0;
        while piece.end < symbols {
            let first = piece.end;
            piece = first
                ..self.jumps.iter().map(|jump| jump.symbol).filter(|&symbol| symbol > first).fold(symbols, usize::min);
            let jumps = || self.jumps.iter().filter(|jump| jump.symbol <= first);
            let slip_samples = jumps().map(|jump| jump.slip_samples as isize).sum::<isize>();
            // The FFT takes out the CFO within a window, and a phasor for each window the rest.
            let phasor_of = |symbol: usize| {
                let turns = alignment.cfo_turns_per_sample * (start(symbol) + advance) as f64;
                // A change of frequency is taken to begin in the middle of its symbol.
                let stepped: f32 =
                    jumps().map(|jump| jump.rad + jump.rad_per_symbol * ((symbol - jump.symbol) as f32 - 0.5)).sum();
                let slipped = alignment.cfo_turns_per_sample * slip_samples as f64;
                Complex32::from_polar(
                    alignment.gain / (fft_size as f32).sqrt(),
                    (-TAU * (turns - slipped).fract()) as f32 - stepped,
                )
            };
            let stepped = f64::from(jumps().map(|jump| jump.rad_per_symbol).sum::<f32>())
                / (TAU * layout.symbol_samples() as f64);
            self.fft.shift((alignment.cfo_turns_per_sample + stepped) * fft_size as f64);
            let (mut symbol, mut antenna, mut phasor, mut conditioning) =
                (first, 0, phasor_of(first), Conditioning::default());
            for _ in 0..(piece.len() * antennas).div_ceil(BATCH) {
                let (mut windows, mut places) = ([&[][..]; BATCH], [0; BATCH]);
                for lane in 0..BATCH {
                    let (samples, cleaning) = chains[antenna];
                    windows[lane] = &samples
                        [start(symbol).saturating_add_signed(-slip_samples).min(count - fft_size)..][..fft_size];
                    places[lane] = symbol * blocks * antennas + antenna;
                    conditioning.set(lane, cleaning.map(|term| term * phasor));
                    // Lanes to spare repeat the last window.
                    if antenna + 1 < antennas {
                        antenna += 1;
                    } else if symbol + 1 < piece.end {
                        (symbol, antenna, phasor) = (symbol + 1, 0, phasor_of(symbol + 1));
                    }
                }
                // Turning the windows round puts the mean delay at zero.
                self.fft.load(self.isa, windows, &conditioning, advance);
                self.fft.transform(self.isa);
                self.fft.deal(self.isa, &grid.bins, &mut spectrum.tones, (places, antennas));
            }
        }
    }
}

/// Taking out DC and an image, and mirroring, is linear in the parts of a sample. Gives their factors, and the constant.
fn cleaning(dc: Complex32, image: Option<Complex32>, is_mirrored: bool) -> [Complex32; 3] {
    [Complex32::ONE, Complex32::I, -dc].map(|value| {
        let balanced = value - image.unwrap_or_default() * value.conj();
        if is_mirrored { balanced.conj() } else { balanced }
    })
}
