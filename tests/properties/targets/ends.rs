//! The two ends of some very different links.

use tonefill::internals::Samples;
use tonefill::internals::flowgraph::Flowgraph;
use tonefill::internals::link::{RxHalf, TxHalf};
use tonefill::internals::phy::Layout;
use tonefill::internals::pipeline::{Link, Run};

pub const LINKS: [&str; 12] = [
    "phy.profile=wlan64",
    "phy.profile=wlan64 phy.tx=1 phy.rx=1 phy.simd=portable",
    "phy.profile=wlan64 phy.tx=4 phy.rx=4 mimo.scheme=svd",
    "phy.profile=wlan64 phy.tx=3 phy.rx=1 mimo.scheme=stbc coding.code=none",
    "phy.profile=wlan64 phy.tx=4 mimo.scheme=beam-alamouti",
    "phy.profile=wlan64 phy.tx=4 mimo.scheme=multiuser",
    "phy.profile=wlan64 mimo.scheme=wsfc",
    "phy.profile=wlan64 mimo.scheme=vblast mimo.filter=zf phy.estimator=ls loading.algorithm=greedy",
    "phy.profile=wlan64 mimo.scheme=vblast loading.algorithm=chow loading.rate=192 loading.group=4",
    "phy.profile=wlan64 mimo.scheme=svd loading.algorithm=lagrange loading.rate=192 coding.code=conv",
    "phy.profile=wide256",
    "phy.profile=wimax512 phy.tx=1 phy.rx=3",
];
/// Short frames make for many runs a second.
const FRAME_SAMPLES: usize = 5000;

pub fn flowgraph(keys: &str) -> Flowgraph {
    Flowgraph::load(None, &Vec::from_iter(keys.split_whitespace().map(String::from))).unwrap()
}

pub struct Ends(Link);

impl Ends {
    pub fn new(flowgraph: &Flowgraph) -> Self {
        let mut flowgraph = flowgraph.clone();
        flowgraph.link.frame_symbols = Some(FRAME_SAMPLES / flowgraph.phy.profile.symbol_samples());
        Self(Link::new(&flowgraph, Run::default()).unwrap())
    }

    pub fn tx(&mut self) -> &mut TxHalf {
        &mut self.0.transmitters.halves[0].0
    }

    pub fn rx(&mut self) -> &mut RxHalf {
        &mut self.0.receivers.halves[0].rx
    }

    /// Makes the next frame, which must be fit for a radio, and gives it after the channel.
    pub fn send(&mut self) -> &mut Samples {
        assert!(self.0.transmit(None).unwrap());
        let parcel = self.0.parcel();
        assert!(parcel.sent[0].len() <= Layout::MAX_SAMPLES + 64);
        assert!(parcel.sent[0].antennas().flatten().all(|sample| sample.re.abs() <= 1.0 && sample.im.abs() <= 1.0));
        &mut parcel.received[0]
    }

    /// The sink may refuse a stream that makes no sense, which is no fault.
    pub fn receive(&mut self, lost_samples: u64, samples: &Samples) {
        let start_sample = self.rx().received().end + lost_samples;
        self.rx().receive(start_sample, samples, &mut Vec::new()).ok();
    }

    pub fn follow(&mut self, report: &[u8]) {
        self.tx().on_far_report(report).unwrap();
    }

    /// A frame goes out, `damage` is done to it, and the report on it starts on its way back.
    pub fn exchange(&mut self, damage: impl FnOnce(&mut Samples)) {
        damage(self.send());
        self.0.receive().ok();
        self.rx().peer.describe_cells(&mut Vec::new());
    }
}
