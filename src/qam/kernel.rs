//! Mapping and demapping for a block of tones, each with a constellation of its own.

use std::sync::LazyLock;

use fearless_simd::{i8x32, i16x32, i32x16, u32x16};

use super::shaping::MOST_SQUARED_RATIO;
use super::{MAX_BITS, Shaping, levels};
use crate::base::lanes::{Complex, LANES, Real, Reals};
use crate::base::simd::*;
use crate::coding::LLR_UNITS_PER_NAT;

/// Words of four bytes that hold one symbol's bits.
pub const WORDS: usize = (MAX_BITS as usize).div_ceil(4);

const MOST_LEVELS: u32 = 1 << (MAX_BITS / 2);

/// LLRs are worked out in 16 bits, of which these are a fraction. That leaves room for 64 levels of 127 units.
const FRACTION_BITS: u32 = 2;

/// The coded bits or LLRs of a block: bit `i` of each lane is byte [`byte_in_word(i)`](byte_in_word) of word `i / 4`.
pub type Words<S> = [u32x16<S>; WORDS];

/// The low half of a word has two bits of I, and the high half two of Q.
pub const fn byte_in_word(bit: usize) -> usize {
    bit % 2 * 2 + bit / 2 % 2
}

/// The constellation in each lane of a block.
#[derive(Clone, Copy, Debug)]
pub struct Constellations {
    /// Levels on the I and Q axes; 1 where the axis carries nothing.
    levels: [Reals; 2],
    /// The [`Shaping::stretch`] of each axis, if that is other than zero in any lane.
    stretch: [Reals; 2],
    is_stretched: bool,
    /// How far a prior moves the boundary between the inner and outer half outward, as an LLR: half a word for each axis.
    prior: [u32; LANES],
    /// Which of the six bits that could number a level do so: half a word for each axis.
    bits_in_use: [u32; LANES],
    /// What takes a symbol of unit mean energy to the odd-integer grid, and back.
    to_grid: Reals,
    from_grid: Reals,
    most_bits: usize,
}

/// One lane of [`Constellations`].
#[derive(Clone, Copy)]
struct Lane {
    levels: [f32; 2],
    stretch: [f32; 2],
    prior: u32,
    bits_in_use: u32,
    to_grid: f32,
    from_grid: f32,
}

/// For each shaping and size.
static ONE_LANE: LazyLock<[[Lane; MAX_BITS as usize + 1]; 3]> =
    LazyLock::new(|| Shaping::ALL.map(|shaping| std::array::from_fn(|bits| Lane::new(bits as u8, shaping))));

impl Lane {
    fn new(bits: u8, shaping: Shaping) -> Self {
        let (levels, to_grid) = (levels(bits), shaping.grid_energy(bits).max(1.0).sqrt() as f32);
        let units = 2.0 * LLR_UNITS_PER_NAT * (1 << FRACTION_BITS) as f32;
        let in_halves = |[i, q]: [u32; 2]| q << 16 | i;
        Self {
            levels: levels.map(|levels| levels as f32),
            stretch: levels.map(|levels| shaping.stretch(levels)),
            prior: in_halves(levels.map(|levels| (units * levels as f32 * shaping.falloff(levels) + 0.5) as u32)),
            bits_in_use: in_halves(levels.map(|levels| MOST_LEVELS - (MOST_LEVELS >> levels.ilog2()))),
            to_grid,
            from_grid: to_grid.recip(),
        }
    }
}

impl Default for Constellations {
    fn default() -> Self {
        Self::new(&[0; LANES], Shaping::None)
    }
}

impl Constellations {
    /// The constellations with so many `bits` in each lane.
    pub fn new(bits: &[u8; LANES], shaping: Shaping) -> Self {
        let of_size = &ONE_LANE[shaping as usize];
        let mut all = Self {
            levels: Default::default(),
            stretch: Default::default(),
            is_stretched: false,
            prior: [0; _],
            bits_in_use: [0; _],
            to_grid: Reals::default(),
            from_grid: Reals::default(),
            most_bits: bits.iter().copied().max().unwrap_or(0).into(),
        };
        for (lane, &bits) in bits.iter().enumerate() {
            let Lane { levels, stretch, prior, bits_in_use, to_grid, from_grid } = of_size[usize::from(bits)];
            for axis in 0..2 {
                (all.levels[axis].0[lane], all.stretch[axis].0[lane]) = (levels[axis], stretch[axis]);
            }
            (all.prior[lane], all.bits_in_use[lane]) = (prior, bits_in_use);
            (all.to_grid.0[lane], all.from_grid.0[lane]) = (to_grid, from_grid);
        }
        Self { is_stretched: all.stretch[0] != Reals::default(), ..all }
    }

    /// At least 1, even in a lane with no bits.
    pub fn grid_energy(&self) -> Reals {
        Reals(self.to_grid.0.map(|scale| scale * scale))
    }

    /// Takes over, for deciding, the lanes of `other` in which `chosen` is not zero.
    #[inline(always)]
    pub fn adopt<S: Simd>(&mut self, other: &Self, chosen: Real<S>) {
        let (simd, [i_levels, q_levels], [i_stretch, q_stretch]) = (chosen.simd, &mut self.levels, &mut self.stretch);
        for (mine, theirs) in [
            (i_levels, &other.levels[0]),
            (q_levels, &other.levels[1]),
            (i_stretch, &other.stretch[0]),
            (q_stretch, &other.stretch[1]),
            (&mut self.to_grid, &other.to_grid),
            (&mut self.from_grid, &other.from_grid),
        ] {
            mine.store(chosen.simd_gt(0.0).select(theirs.load(simd), mine.load(simd)));
        }
        self.most_bits = self.most_bits.max(other.most_bits);
        self.is_stretched |= other.is_stretched;
    }

    /// Moves values of one `axis` from the odd integers to where the levels lie.
    #[inline(always)]
    fn warp<S: Simd>(&self, axis: usize, x: Real<S>) -> Real<S> {
        if self.is_stretched { x / (x * x).mul_add(-self.stretch[axis].load(x.simd), 1.0).sqrt() } else { x }
    }

    /// The reverse, with the factor by which that shrinks the energy of the noise.
    #[inline(always)]
    fn unwarp<S: Simd>(&self, axis: usize, y: Real<S>) -> (Real<S>, Real<S>) {
        if !self.is_stretched {
            return (y, Real::splat(y.simd, 1.0));
        }
        let squared_ratio = (y * y).mul_add(self.stretch[axis].load(y.simd), 1.0).min(MOST_SQUARED_RATIO);
        (y / squared_ratio.sqrt(), squared_ratio * squared_ratio * squared_ratio)
    }

    /// The symbols for `bits`, every byte of which is 0 or 1. A lane with no bits gives zero.
    #[inline(always)]
    pub fn map<S: Simd>(&self, simd: S, bits: &Words<S>) -> Complex<S> {
        // Both axes go from Gray to binary at once, in the two halves, with their first bits at the top of six.
        let pairs = bits[0] << 4 | bits[1] << 2 | bits[2];
        let mut indices = (pairs << 1 | pairs >> 8) & 0x003f_003f;
        for shift in [1, 2, 4] {
            // What Q spills into the top of I's half is masked out below.
            indices ^= indices >> shift;
        }
        self.points(simd, indices)
    }

    /// The symbols whose levels have these numbers, counted from the top in the first of six bits: half a word for each axis.
    #[inline(always)]
    pub fn points<S: Simd>(&self, simd: S, indices: u32x16<S>) -> Complex<S> {
        let indices = indices & u32x16::load_array_ref(simd, &self.bits_in_use);
        let mut axes = [Real::splat(simd, 0.0); 2];
        for (axis, index) in [indices & 0xff, indices >> 16].into_iter().enumerate() {
            let (index, levels) = (Real::float_from(index.bitcast::<i32x16<S>>()), self.levels[axis].load(simd));
            axes[axis] = index.mul_add(-2.0 / MOST_LEVELS as f32, 1.0).mul_sub(levels, 1.0);
        }
        Complex { re: self.warp(0, axes[0]), im: self.warp(1, axes[1]) }.scale(self.from_grid.load(simd))
    }

    /// Begins the LLRs for unbiased `symbols` that were heard at a linear `snr`.
    ///
    /// Each is the distance to the nearest boundary of its bit, which is max-log wherever it matters.
    #[inline(always)]
    pub fn folding<S: Simd>(&self, symbols: Complex<S>, snr: Real<S>) -> Folding<S> {
        let on_grid = symbols.scale(self.to_grid.load(snr.simd));
        let ((re, i_gain), (im, q_gain)) = (self.unwarp(0, on_grid.re), self.unwarp(1, on_grid.im));
        let units = [self.units(snr * i_gain), self.units(snr * q_gain)];
        Folding { value: in_units(Complex { re: re * units[0], im: im * units[1] }), reach: self.reach(units) }
    }

    /// The same for even levels and many symbols at one `snr`, which a `gain` would make unbiased.
    #[inline(always)]
    pub fn ruler<S: Simd>(&self, gain: Real<S>, snr: Real<S>) -> Ruler {
        let (simd, units) = (snr.simd, self.units(snr));
        let to_units = Reals((gain * self.to_grid.load(simd) * units).to_array());
        Ruler { to_units, reach: self.reach([units; 2]).to_array(), values: [0; _] }
    }

    /// The LLR of a distance of 1 on the grid.
    #[inline(always)]
    fn units<S: Simd>(&self, snr: Real<S>) -> Real<S> {
        let from_grid = self.from_grid.load(snr.simd);
        let units = snr * from_grid * from_grid * (4.0 * LLR_UNITS_PER_NAT * (1 << FRACTION_BITS) as f32);
        // Whole units put every boundary on an integer. At the most, a clean point's LLRs already saturate.
        units.min((127 << FRACTION_BITS) as f32).round_ties_even()
    }

    /// From the centre of each axis to the boundaries of its second bit, in its `units`.
    #[inline(always)]
    fn reach<S: Simd>(&self, [i_units, q_units]: [Real<S>; 2]) -> i16x32<S> {
        let (simd, [i_levels, q_levels]) = (i_units.simd, &self.levels);
        // A Gaussian prior leaves the LLRs' slopes as they are, and spreads their boundaries evenly.
        in_halves(i_levels.load(simd) * i_units * 0.5, q_levels.load(simd) * q_units * 0.5)
            + u32x16::load_array_ref(simd, &self.prior).bitcast::<i16x32<S>>()
    }

    /// Those LLRs, in the first `USED` words.
    #[inline(always)]
    pub fn demap<S: Simd, const USED: usize>(&self, symbols: Complex<S>, snr: Real<S>) -> Words<S> {
        let (simd, mut folding) = (snr.simd, self.folding(symbols, snr));
        let mut words = [u32x16::splat(simd, 0); WORDS];
        for (index, word) in words[..USED].iter_mut().enumerate() {
            let mut halves = folding.next_bits() & 0xff;
            if index + 1 < USED || 4 * index + 2 < self.most_bits {
                halves |= folding.next_bits() << 8;
            }
            *word = halves.bitcast();
        }
        words
    }

    /// The mean and variance of what was sent, judged from the two nearest levels on each axis.
    #[inline(always)]
    pub fn soft_decision<S: Simd>(&self, symbols: Complex<S>, snr: Real<S>) -> (Complex<S>, Real<S>) {
        let simd = snr.simd;
        let from_grid = self.from_grid.load(simd);
        let grid_step_energy = from_grid * from_grid;
        let on_grid = symbols.scale(self.to_grid.load(simd));
        let (mut means, mut variance) = ([on_grid.re, on_grid.im], Real::splat(simd, 0.0));
        for (axis, (mean, levels)) in means.iter_mut().zip(&self.levels).enumerate() {
            let ((heard, gain), outermost) = (self.unwarp(axis, *mean), levels.load(simd) - 2.0);
            let boundary = ((heard * 0.5).round_ties_even() * 2.0).max(-outermost).min(outermost);
            let leaning = tanh((heard - boundary) * snr * gain * grid_step_energy * 2.0);
            let in_use = (outermost + 1.0).min(1.0);
            *mean = self.warp(axis, (boundary + leaning) * in_use);
            variance += (-leaning).mul_add(leaning, 1.0) * gain * in_use;
        }
        (Complex { re: means[0], im: means[1] }.scale(from_grid), variance * grid_step_energy)
    }
}

/// What demapping needs of a block's constellations and SNRs, worked out ahead.
#[derive(Clone, Copy, Default)]
pub struct Ruler {
    to_units: Reals,
    reach: [i16; 2 * LANES],
    /// The symbols that were last measured with it.
    values: [i16; 2 * LANES],
}

impl Ruler {
    #[inline(always)]
    pub fn measure<S: Simd>(&mut self, symbols: Complex<S>) {
        in_units(symbols.scale(self.to_units.load(symbols.re.simd))).store_array(&mut self.values);
    }

    #[inline(always)]
    pub fn folding<S: Simd>(&self, simd: S) -> Folding<S> {
        Folding { value: i16x32::load_array_ref(simd, &self.values), reach: i16x32::load_array_ref(simd, &self.reach) }
    }
}

/// Both axes, folded at each bit's boundary in turn, so that the next bit's lies at zero.
pub struct Folding<S: Simd> {
    value: i16x32<S>,
    /// From this boundary to the next.
    reach: i16x32<S>,
}

impl<S: Simd> Folding<S> {
    /// The LLR of the next bit of each axis: I then Q, lane by lane. It may be −128, which only LDPC's decoder takes.
    #[inline(always)]
    pub fn next_plane(&mut self) -> i8x32<S> {
        let (low, high) = self.fold().split();
        low.simd.saturating_narrow_i16x16(low, high)
    }

    /// The same, in half a word each.
    #[inline(always)]
    fn next_bits(&mut self) -> i16x32<S> {
        self.fold().max(-127).min(127)
    }

    #[inline(always)]
    fn fold(&mut self) -> i16x32<S> {
        let llr = (self.value + (1 << FRACTION_BITS) / 2) >> FRACTION_BITS;
        self.value = self.value.abs() - self.reach;
        self.reach >>= 1;
        llr
    }
}

/// Both axes of symbols that have been scaled to the units of LLRs, held to what 16 bits can fold.
#[inline(always)]
fn in_units<S: Simd>(Complex { re, im }: Complex<S>) -> i16x32<S> {
    const LARGEST: f32 = (i16::MAX >> FRACTION_BITS << FRACTION_BITS) as f32;
    in_halves(re.max(-LARGEST).min(LARGEST), im.max(-LARGEST).min(LARGEST))
}

/// The nearest integers to `low` and `high`, side by side.
#[inline(always)]
fn in_halves<S: Simd>(low: Real<S>, high: Real<S>) -> i16x32<S> {
    // Adding this leaves the nearest integer in the low bits of the mantissa.
    const ROUNDER: f32 = 1.5 * (1 << 23) as f32;
    ((low + ROUNDER).to_bits() & 0xffff | (high + ROUNDER).to_bits() << 16).bitcast()
}

/// A Padé approximation, within 0.03, that reaches ±1 exactly.
#[inline(always)]
fn tanh<S: Simd>(x: Real<S>) -> Real<S> {
    let x = x.max(-3.0).min(3.0);
    let square = x * x;
    x * (square + 27.0) / square.mul_add(9.0, 27.0)
}
