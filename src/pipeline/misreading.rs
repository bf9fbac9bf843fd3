//! Finds how a capture is really laid out, by looking for frames in each way to read its start.

use rayon::prelude::*;

use crate::base::{Samples, to_db};
use crate::flowgraph::Flowgraph;
use crate::phy::{self, FrameBuffers, PeerEstimator, Receiver};
use crate::radio::sigmf::Reader;

/// A reading that finds frames too is named only if it is this much cleaner than the one that was used.
const CLEARLY_BETTER_DB: f64 = 3.0;
/// Readings that differ only in their lowest bits are equally good, and then the likelier is named.
const AS_GOOD_DB: f64 = 0.05;

/// For a `recording` of which nothing decoded, says how to read it instead, if another way is better.
pub fn better_reading(recording: &Reader, flowgraph: &Flowgraph) -> Option<String> {
    let start = recording.start();
    let snr_db_in = |layout| frame_snr_db(start.reread(layout)?, flowgraph);
    let found: Vec<_> =
        start.layouts().into_par_iter().filter_map(|layout| Some((layout, snr_db_in(Some(layout))?))).collect();
    let best_db = found.iter().map(|&(_, snr_db)| snr_db).reduce(f64::max)?;
    let (layout, _) = found.into_iter().find(|&(_, snr_db)| snr_db >= best_db - AS_GOOD_DB)?;
    snr_db_in(None).is_none_or(|snr_db| best_db > snr_db + CLEARLY_BETTER_DB).then(|| start.recommend(layout))
}

/// The mean SNR of the frames, or 0 dB if none is whole or of our network. `None` if there is no valid header.
fn frame_snr_db(mut reader: Reader, flowgraph: &Flowgraph) -> Option<f64> {
    let phy = phy::Settings { rx_antennas: reader.antennas(), ..flowgraph.phy.clone() };
    let (mut receiver, mut snrs_db) = (Receiver::new(&phy, &flowgraph.mimo), Vec::new());
    let (mut sender, mut buffers) = (PeerEstimator::new(&phy), FrameBuffers::new(&phy, &flowgraph.mimo));
    receiver.acquisition.network = flowgraph.link.network.0;
    let mut block = Samples::new(phy.rx_antennas, Receiver::USUAL_PUSH_SAMPLES);
    while reader.read(&mut block, Receiver::USUAL_PUSH_SAMPLES).ok()? > 0 {
        receiver.push(&block, 0..block.len());
        while let Some(arrival) = receiver.find_frame(&mut sender) {
            let frame = receiver.estimate(arrival, &mut sender, buffers);
            snrs_db.push(to_db(frame.channel().snr.max(1e-3).into()));
            buffers = frame.recycle();
        }
    }
    let counts = receiver.acquisition.counts;
    (counts.headers + counts.other_network_headers > 0)
        .then(|| snrs_db.iter().sum::<f64>() / snrs_db.len().max(1) as f64)
}
