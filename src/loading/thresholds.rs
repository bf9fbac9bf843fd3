//! The SNR that each mode needs, as measured on our own receiver by `tonefill thresholds`.

use crate::coding::{Code, Coding};

const TABLE: &str = include_str!("thresholds.csv");

/// Where one code rate and constellation stops losing packets, in white noise.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Threshold {
    /// On each tone, as the receiver measures it, at [`Self::PER`] and [`Self::PACKET_BYTES`].
    pub snr_db: f64,
    /// How much more makes losses ten times rarer.
    pub db_per_decade: f64,
}

impl Threshold {
    pub const PER: f64 = 0.01;
    pub const PACKET_BYTES: usize = 1536;
    pub const CSV_HEADER: &str = "code,rate,bits,snr_db,db_per_decade";

    /// The measurement for 1 to 12 `bits`.
    pub fn of(coding: Coding, bits: u8) -> Self {
        let key = Self::csv_key(coding, bits);
        let parse = |values: &str| {
            let (snr_db, db_per_decade) = values.split_once(',')?;
            Some(Self { snr_db: snr_db.parse().ok()?, db_per_decade: db_per_decade.parse().ok()? })
        };
        TABLE.lines().find_map(|line| parse(line.strip_prefix(&key)?)).expect("the table has every mode")
    }

    fn csv_key(Coding { code, rate }: Coding, bits: u8) -> String {
        let rate = if code == Code::None { "1" } else { rate.into() };
        format!("{},{rate},{bits},", <&str>::from(code))
    }

    pub fn csv_row(self, coding: Coding, bits: u8) -> String {
        format!("{}{:.2},{:.2}", Self::csv_key(coding, bits), self.snr_db, self.db_per_decade)
    }

    /// The SNR at which a share `per` of packets of so many bytes is lost.
    pub fn snr_db_for(self, per: f64, packet_bytes: usize) -> f64 {
        let decades = (Self::PER / per * packet_bytes as f64 / Self::PACKET_BYTES as f64).log10();
        self.snr_db + self.db_per_decade * decades
    }
}

#[cfg(test)]
mod tests {
    use strum::VariantArray;

    use super::*;
    use crate::base::to_db;
    use crate::coding::CodeRate;
    use crate::qam::{MAX_BITS, required_snr};

    #[test]
    fn every_mode_needs_more_than_shannon_and_ldpc_less_than_conv() {
        for (&rate, bits) in CodeRate::VARIANTS.iter().flat_map(|rate| (1..=MAX_BITS).map(move |bits| (rate, bits))) {
            let [ldpc, conv] = [Code::Ldpc, Code::Conv].map(|code| Threshold::of(Coding { code, rate }, bits).snr_db);
            let shannon = to_db((f64::from(bits) * Coding { code: Code::Ldpc, rate }.efficiency()).exp2() - 1.0);
            assert!(shannon + 1.0 < ldpc && ldpc + 1.0 < conv, "{rate:?} with {bits} bits: {ldpc}, {conv}");
        }
    }

    #[test]
    fn uncoded_thresholds_agree_with_theory() {
        for bits in 1..=MAX_BITS {
            let theory = to_db(required_snr(bits, Threshold::PER / (8 * Threshold::PACKET_BYTES) as f64));
            let measured = Threshold::of(Coding { code: Code::None, rate: CodeRate::Half }, bits).snr_db;
            assert!((measured - theory).abs() < 0.6, "{bits} bits: {measured} dB, not {theory}");
        }
    }
}
