//! The order of a shaped payload's bits: plane by plane, each bit in the stream of its class.
//!
//! A *plane* is one bit of both axes of every lane in a block: I then Q, lane by lane. Dropping the bytes that are not of a
//! class is one shuffle within each half, which every instruction set does quickly.

use fearless_simd::{u8x16, u8x32};

use crate::base::lanes::{Complex, LANES};
use crate::base::simd::*;
use crate::coding::shaping::Class;
use crate::qam::{Constellations, Folding, MAX_BITS, bits_of_class};

const PLANES: usize = MAX_BITS as usize / 2;
/// A stream is read and written in whole vectors, so it needs this much to spare past its end.
pub const GAP_BYTES: usize = LANES;
/// One bounds check for this much serves both halves of a plane.
const ROOM_BYTES: usize = 3 * LANES;
/// The class that each plane has bits of. The second plane may have lone bits too.
const CLASSES: [Class; PLANES] = [Class::Sign, Class::Half, Class::Quarter, Class::Fine, Class::Fine, Class::Fine];

/// Where the next bit of each class lies among those of a section.
pub type Cursors = [usize; Class::ALL.len()];

/// The *cut* of the lone bits comes after those of the planes' own classes.
const LONE_CUT: usize = PLANES;
const CUTS: usize = PLANES + 1;

/// Those of one layer of a block. A *cut* is the bits of one class in one plane.
///
/// All that a receiver reads comes first, so that the planes of a whole symbol fit the first-level cache.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(64))]
pub struct Planes {
    /// How many bytes of each half plane are in each cut.
    counts: [[u8; 2]; CUTS],
    in_use: u16,
    sizes: [u8; LANES],
    /// For each place in the stream, its byte of the half plane; and the reverse.
    sources: [[u8; 2 * LANES]; CUTS],
    places: [[u8; 2 * LANES]; CUTS],
    /// 1 for the bytes that are of the class.
    members: [[u8; 2 * LANES]; CUTS],
}

impl Planes {
    pub fn arrange(&mut self, sizes: &[u8; LANES]) {
        if std::mem::replace(&mut self.sizes, *sizes) == *sizes {
            return;
        }
        self.in_use = u16::from(sizes.iter().copied().max().unwrap_or(0)).div_ceil(2);
        self.counts = Default::default();
        for (plane, class) in CLASSES.into_iter().enumerate().take(self.in_use.into()) {
            self.arrange_cut(plane, plane, class);
        }
        self.arrange_cut(LONE_CUT, 1, Class::Lone);
    }

    #[inline(always)]
    fn arrange_cut(&mut self, cut: usize, plane: usize, class: Class) {
        let mut of_size = [0; 16];
        for (bits, mask) in (0..=MAX_BITS).zip(&mut of_size) {
            *mask = (bits_of_class(bits, class) >> (2 * plane)) as u8;
        }
        for half in 0..2 {
            let mut count = 0;
            for byte in half * LANES..(half + 1) * LANES {
                let member = of_size[usize::from(self.sizes[byte / 2]) % 16] >> (byte % 2) & 1;
                self.sources[cut][half * LANES + usize::from(count) % LANES] = (byte % LANES) as u8;
                (self.places[cut][byte], self.members[cut][byte]) = (count, member);
                count += member;
            }
            self.counts[cut][half] = count;
        }
    }

    /// How many bits of a class there are.
    pub fn bits(&self, class: Class) -> usize {
        let cuts = self.counts.iter().zip(CLASSES.into_iter().chain([Class::Lone]));
        cuts.filter(|&(_, of)| of == class).map(|(counts, _)| usize::from(counts[0] + counts[1])).sum()
    }

    /// Demaps into the streams, spoiling up to [`GAP_BYTES`] after each.
    #[inline(always)]
    pub fn gather<S: Simd>(&self, mut folding: Folding<S>, llrs: &mut [u8], cursors: &mut Cursors) {
        for_each_plane(
            #[inline(always)]
            |plane| {
                if plane < self.in_use.into() {
                    let values = folding.next_plane().bitcast();
                    self.gather_cut(plane, values, llrs, &mut cursors[CLASSES[plane] as usize]);
                    if plane == 1 && self.counts[LONE_CUT] != [0; 2] {
                        self.gather_cut(LONE_CUT, values, llrs, &mut cursors[Class::Lone as usize]);
                    }
                }
            },
        );
    }

    /// Maps the next bits of the streams.
    #[inline(always)]
    pub fn map<S: Simd>(
        &self,
        simd: S,
        constellations: &Constellations,
        bits: &[u8],
        cursors: &mut Cursors,
    ) -> Complex<S> {
        let [mut binary, mut indices] = [u8x32::splat(simd, 0); 2];
        for_each_plane(
            #[inline(always)]
            |plane| {
                if plane < self.in_use.into() {
                    binary ^= self.scatter_cut(simd, plane, bits, &mut cursors[CLASSES[plane] as usize]);
                    if plane == 1 && self.counts[LONE_CUT] != [0; 2] {
                        binary ^= self.scatter_cut(simd, LONE_CUT, bits, &mut cursors[Class::Lone as usize]);
                    }
                }
                indices = indices + indices + binary;
            },
        );
        let (low, high) = simd.widen_u8x32(indices);
        constellations.points(simd, low.combine(high).bitcast())
    }

    #[inline(always)]
    fn gather_cut<S: Simd>(&self, cut: usize, plane: u8x32<S>, stream: &mut [u8], cursor: &mut usize) {
        let (low, high) =
            plane.swizzle_dyn_within_blocks(u8x32::load_array_ref(plane.simd, &self.sources[cut])).split();
        let ([first, second], room) = (self.counts[cut].map(usize::from), &mut stream[*cursor..*cursor + ROOM_BYTES]);
        low.store_slice(&mut room[..LANES]);
        high.store_slice(&mut room[first % (2 * LANES)..][..LANES]);
        *cursor += first + second;
    }

    /// Bytes that are not of the class are 0.
    #[inline(always)]
    fn scatter_cut<S: Simd>(&self, simd: S, cut: usize, stream: &[u8], cursor: &mut usize) -> u8x32<S> {
        let ([first, second], room) = (self.counts[cut].map(usize::from), &stream[*cursor..*cursor + ROOM_BYTES]);
        let halves = u8x16::from_slice(simd, &room[..LANES])
            .combine(u8x16::from_slice(simd, &room[first % (2 * LANES)..][..LANES]));
        *cursor += first + second;
        halves.swizzle_dyn_within_blocks(u8x32::load_array_ref(simd, &self.places[cut]))
            & u8x32::load_array_ref(simd, &self.members[cut])
    }
}

/// Unrolled, so that each plane's class is known and the cursors stay in registers.
#[inline(always)]
fn for_each_plane(mut visit: impl FnMut(usize)) {
    const _: () = assert!(PLANES == 6);
    _ = (visit(0), visit(1), visit(2), visit(3), visit(4), visit(5));
}

#[cfg(test)]
mod tests {
    use fearless_simd::u32x16;
    use rand::RngExt;

    use super::*;
    use crate::base::lanes::Real;
    use crate::coding::testing::rng;
    use crate::qam::{Shaping, WORDS, byte_in_word, class_bits};

    #[test]
    fn every_instruction_set_takes_each_bit_from_its_stream_and_puts_it_back() {
        const STARTS: Cursors = [0, 64, 128, 192, 320];
        let (mut rng, mut planes) = (rng(1), Planes::default());
        for most in (0..=MAX_BITS).cycle().take(500) {
            let sizes = [(); LANES].map(|()| rng.random_range(0..=most));
            let bits: Vec<u8> = (0..400).map(|_| rng.random_range(0..2)).collect();
            let (mut ends, mut words) = (STARTS, [[0_u32; LANES]; WORDS]);
            for (plane, byte) in (0..PLANES).flat_map(|plane| (0..2 * LANES).map(move |byte| (plane, byte))) {
                let (lane, bit) = (byte / 2, 2 * plane + byte % 2);
                let class = match ((usize::from(sizes[lane]) + 1 - bit % 2) / 2, plane) {
                    (axis_bits, _) if plane >= axis_bits => continue,
                    (2, 1) => Class::Lone,
                    (_, 1) => Class::Half,
                    (_, 2) => Class::Quarter,
                    (_, 0) => Class::Sign,
                    _ => Class::Fine,
                };
                words[bit / 4][lane] |= u32::from(bits[ends[class as usize]]) << (8 * byte_in_word(bit));
                ends[class as usize] += 1;
            }
            planes.arrange(&sizes);
            assert_eq!(Class::ALL.map(|class| planes.bits(class)), class_bits(&sizes));
            let constellations = Constellations::new(&sizes, Shaping::Probabilistic);
            for isa in Isa::available() {
                let (mut llrs, mut cursors) = ([0; 400], [STARTS; 2]);
                vectorised!(isa, simd => {
                    let points = planes.map(simd, &constellations, &bits, &mut cursors[0]);
                    let expected = constellations.map(simd, &words.map(|word| u32x16::load_array(simd, word)));
                    assert_eq!((points - expected).norm_sqr().reduce_sum(), 0.0, "{}, {sizes:?}", isa.name());
                    planes.gather(constellations.folding(points, Real::splat(simd, 1e6)), &mut llrs, &mut cursors[1]);
                });
                assert_eq!(cursors, [ends; 2]);
                let mut places = STARTS.into_iter().zip(ends).flat_map(|(start, end)| start..end);
                assert!(places.all(|place| llrs[place] >> 7 == bits[place]), "{}, {sizes:?}", isa.name());
            }
        }
    }
}
