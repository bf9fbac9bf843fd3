//! The shape of a scheme: its layers, ports and antennas, and the precoder between them.

use std::ops::Range;

use super::block_code::BlockCode;
use super::{Beams, Scheme, Spread, multiuser};
use crate::base::MAX_ANTENNAS;
use crate::base::lanes::{Complexes, Matrices, Reals};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spatial {
    /// `None` is one layer spread over all antennas, which needs no feedback.
    pub scheme: Option<Scheme>,
    pub tx_antennas: usize,
    pub layers: usize,
}

/// Antennas that form beams together, and the ports that those beams carry.
#[derive(Clone, Debug)]
pub struct Panel {
    pub antennas: Range<usize>,
    pub ports: Range<usize>,
}

impl Spatial {
    pub fn spread(tx_antennas: usize) -> Self {
        Self { scheme: None, tx_antennas, layers: 1 }
    }

    /// `scheme` with as many layers as it can have, if it can run on these antennas at all.
    pub fn fullest(scheme: Scheme, tx_antennas: usize, rx_antennas: usize, users: usize) -> Option<Self> {
        let layers = match scheme {
            Scheme::Vblast | Scheme::Svd | Scheme::Wsfc => tx_antennas.min(rx_antennas),
            Scheme::Stbc | Scheme::BeamAlamouti => 1,
            Scheme::Multiuser => users,
        };
        Some(Self { scheme: Some(scheme), tx_antennas, layers }).filter(|it| it.is_possible() && layers <= rx_antennas)
    }

    pub fn is_possible(self) -> bool {
        let fits = self.tx_antennas <= MAX_ANTENNAS && (1..=self.tx_antennas).contains(&self.layers);
        fits && match self.scheme {
            None => self.layers == 1,
            Some(Scheme::Stbc | Scheme::BeamAlamouti) => self.layers == 1 && self.tx_antennas > 1,
            Some(_) => true,
        }
    }

    pub fn block_code(self) -> Option<&'static BlockCode> {
        match self.scheme {
            Some(Scheme::Stbc) => BlockCode::for_ports(self.tx_antennas),
            Some(Scheme::BeamAlamouti) => BlockCode::for_ports(2),
            _ => None,
        }
    }

    pub fn ports(self) -> usize {
        self.block_code().map_or(self.layers, |code| code.ports)
    }

    /// QAM symbols on each tone and layer, for each OFDM symbol.
    pub fn rate(self) -> f32 {
        self.block_code().map_or(1.0, BlockCode::rate)
    }

    /// The panels whose beams are fed back; none for an open-loop scheme.
    pub fn panels(self) -> impl Iterator<Item = Panel> + Clone {
        let count = match self.scheme {
            Some(Scheme::Svd | Scheme::BeamAlamouti) => 1,
            Some(Scheme::Multiuser) => self.layers,
            _ => 0,
        };
        (0..count).map(move |index| match self.scheme {
            Some(Scheme::Multiuser) => multiuser::panel(index, count, self.tx_antennas),
            _ => Panel { antennas: 0..self.tx_antennas, ports: 0..self.ports() },
        })
    }

    /// Writes the precoder of every block, antennas by ports. A layer of unit power leaves it at unit power.
    pub fn write_precoder(self, beams: &Beams, spread: &Spread, precoder: &mut [Matrices]) {
        let (tx, ports) = (self.tx_antennas, self.ports());
        if self.panels().next().is_some() {
            return beams.write_precoder(self, spread.deal(), precoder);
        }
        let direct = Reals::splat((self.layers as f32 / (ports as f32 * self.rate())).sqrt());
        for (block, precoder) in precoder.iter_mut().enumerate() {
            for (antenna, port) in (0..tx).flat_map(|antenna| (0..ports).map(move |port| (antenna, port))) {
                precoder[antenna][port] = match (ports < tx, antenna == port) {
                    (true, _) => spread.matrices(tx)[block][antenna][port],
                    (false, true) => Complexes { re: direct, im: Reals::default() },
                    (false, false) => Complexes::default(),
                };
            }
        }
    }
}
