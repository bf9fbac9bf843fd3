//! A loading in as few bits as it takes to feed it back.
//!
//! Each series along the band (one layer's bits, say) is sent as its changes: from tone to tone, or
//! from a loading that the transmitter already has, whichever is shorter.

use strum::VariantArray;

use super::Loading;
use crate::base::bits::{BitReader, BitWriter};
use crate::base::series::Series;
use crate::coding::{Code, CodeRate, Coding};
use crate::mimo::{Beams, Scheme, Spatial};

const SIZE_BITS: u32 = 4;

impl Coding {
    /// Two bits name only four rates, so this is sent as the first rate of a fourth code.
    const FIFTH_RATE: Self = Self { code: Code::Ldpc, rate: CodeRate::SevenEighths };

    /// Two bits of code, and then two of rate.
    pub fn field(self) -> u8 {
        if self == Self::FIFTH_RATE { 3 } else { self.code as u8 | (self.rate as u8) << 2 }
    }

    pub fn of_field(field: u8) -> Option<Self> {
        match (usize::from(field % 4), usize::from(field / 4)) {
            (3, 0) => Some(Self::FIFTH_RATE),
            (code, rate) => Some(Self { code: *Code::VARIANTS.get(code)?, rate: *CodeRate::VARIANTS.get(rate)? }),
        }
    }
}

impl Loading {
    fn cell_series(&self, bits: u32) -> impl Iterator<Item = Series> + use<> {
        let (layers, group_tones) = (self.spatial.layers, self.group_tones);
        (0..layers).map(move |first| Series { first, stride: layers * group_tones, bits })
    }

    pub fn write_training_spacing(spacing: usize, out: &mut BitWriter) {
        out.put(Self::TRAINING_SPACINGS.partition_point(|&less| less < spacing) as u64, 4);
    }

    pub fn read_training_spacing(input: &mut BitReader) -> Option<usize> {
        input.take::<usize>(4).map(|code| Self::TRAINING_SPACINGS[code])
    }

    /// Writes this loading for a reader that holds `base`.
    pub fn write(&self, base: Option<&Self>, out: &mut BitWriter) {
        self.write_as_version_2(base, out);
        Self::write_training_spacing(self.training_spacing, out);
        out.put(self.port_rotation as u64, 2);
        out.put_flag(self.is_layered);
    }

    pub(super) fn write_as_version_2(&self, base: Option<&Self>, out: &mut BitWriter) {
        out.put(self.spatial.scheme.map_or(0, |scheme| scheme as u64 + 1), 3);
        out.put(self.spatial.layers as u64 - 1, 2);
        out.put(self.coding.field().into(), 4);
        out.put(self.frame_symbols as u64 - 1, 10);
        out.put(u64::from(self.step_half_db) - 1, 2);
        for value in [self.group_tones - 1, self.backoff_half_db.into(), self.lag_tones, self.beams.group_tones - 1] {
            out.put_small(value as u32);
        }
        out.put(u64::from(self.beams.phase_bits) - 1, 3);

        for series in self.cell_series(SIZE_BITS) {
            series.write(&self.bits, base.map(|base| &base.bits[..]), out);
        }
        for series in self.cell_series(Self::POWER_BITS) {
            series.write(&self.power_steps, base.map(|base| &base.power_steps[..]), out);
        }
        for series in beam_series(&self.beams, self.spatial) {
            series.write(&self.beams.codes, base.map(|base| &base.beams.codes[..]), out);
        }
        // In version 1 a report ended here, with zeros to fill its last byte.
        out.put_flag(self.is_extended());
        if self.is_extended() {
            out.put(self.prefix.into(), 3);
            out.put_flag(self.spreads_in_time);
            out.put(self.drive_backoff_db.into(), 5);
            out.put_flag(self.is_shaped);
        }
    }

    /// Becomes the loading that `input` holds in this `version` of the air format, for the same antennas.
    ///
    /// After `None`, it is fit for nothing.
    pub fn read(&mut self, input: &mut BitReader, version: u8, base: Option<&Self>, tones: usize) -> Option<()> {
        self.spatial.scheme = match input.take::<usize>(3)?.checked_sub(1) {
            Some(index) => Some(*Scheme::VARIANTS.get(index)?),
            None => None,
        };
        self.spatial.layers = input.take::<usize>(2)? + 1;
        self.coding = Coding::of_field(input.take(4)?)?;
        self.frame_symbols = input.take::<usize>(10)? + 1;
        self.step_half_db = input.take::<u8>(2)? + 1;
        self.group_tones = usize::from(u16::try_from(input.small()?).ok()?) + 1;
        self.backoff_half_db = input.small()?.try_into().ok()?;
        self.lag_tones = input.small()? as usize;
        self.beams.group_tones = usize::from(u16::try_from(input.small()?).ok()?) + 1;
        self.beams.phase_bits = input.take::<u32>(3)? + 1;
        if !self.spatial.is_possible() || !Beams::PHASE_BITS.contains(&self.beams.phase_bits) {
            return None;
        }

        let layers = self.spatial.layers;
        self.bits.resize(tones * layers, 0);
        self.power_steps.resize(tones * layers, 0);
        for series in self.cell_series(SIZE_BITS) {
            series.read(input, base.map(|base| &base.bits[..]), &mut self.bits)?;
        }
        for series in self.cell_series(Self::POWER_BITS) {
            series.read(input, base.map(|base| &base.power_steps[..]), &mut self.power_steps)?;
        }
        for cells in [&mut self.bits, &mut self.power_steps] {
            for group in cells.chunks_mut(layers * self.group_tones) {
                (layers..group.len()).for_each(|cell| group[cell] = group[cell - layers]);
            }
        }
        let mut codes = std::mem::take(&mut self.beams.codes);
        codes.resize(tones.div_ceil(self.beams.group_tones) * self.beams.widths(self.spatial).count(), 0);
        let beams = beam_series(&self.beams, self.spatial)
            .try_for_each(|series| series.read(input, base.map(|base| &base.beams.codes[..]), &mut codes));
        self.beams.codes = codes;
        beams?;
        (self.prefix, self.spreads_in_time, self.drive_backoff_db, self.is_shaped) = match input.flag() {
            Some(true) => (input.take(3)?, input.flag()?, input.take(5)?, input.flag()?),
            _ => (0, false, 0, false),
        };
        (self.training_spacing, self.port_rotation, self.is_layered) = if version < 3 {
            (0, 0, false)
        } else {
            (Self::read_training_spacing(input)?, input.take(2)?, input.flag()?)
        };
        self.check(tones).ok()
    }
}

fn beam_series(beams: &Beams, spatial: Spatial) -> impl Iterator<Item = Series> {
    let stride = beams.widths(spatial).count();
    beams.widths(spatial).enumerate().map(move |(first, bits)| Series { first, stride, bits })
}
