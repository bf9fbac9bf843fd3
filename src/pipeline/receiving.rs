//! A link's receiving end as a stage: timed, and able to describe itself.

use std::time::Instant;

use super::stopwatch::{Stopwatch, process_cpu_seconds};
use super::{Snapshot, StageSeconds, ToneView};
use crate::base::{Result, Samples, to_db};
use crate::flowgraph::Flowgraph;
use crate::link::{Delivery, Identity, Listener, Recipient, Sink, Step};
use crate::phy::{Arrival, ChannelEstimate};

/// What a frame brings besides its packets.
#[derive(Clone, Copy)]
pub enum Message<'a> {
    /// From the far end.
    Control(&'a [u8]),
    /// For the far end.
    Report(&'a [u8]),
}

pub struct Receiving {
    pub recipient: Recipient,
    sample_rate_hz: f64,
    seconds: StageSeconds,
    began: Instant,
}

struct Timekeeper<'a, F> {
    stopwatch: Stopwatch,
    seconds: &'a mut StageSeconds,
    deliver: F,
}

impl<F: FnMut(&Arrival, Message) -> Result<()>> Listener for Timekeeper<'_, F> {
    fn finished(&mut self, step: Step) {
        *match step {
            Step::Sync => &mut self.seconds.sync,
            Step::Estimate => &mut self.seconds.estimate,
            Step::Detect => &mut self.seconds.detect,
            Step::Decode => &mut self.seconds.decode,
            Step::Load => &mut self.seconds.load,
        } += self.stopwatch.lap();
    }

    fn control(&mut self, arrival: &Arrival, message: &[u8]) -> Result<()> {
        (self.deliver)(arrival, Message::Control(message))
    }

    fn report(&mut self, arrival: &Arrival, report: &[u8]) -> Result<()> {
        (self.deliver)(arrival, Message::Report(report))
    }
}

impl Receiving {
    pub fn new(recipient: Recipient, sample_rate_hz: f64) -> Self {
        Self { recipient, sample_rate_hz, seconds: StageSeconds::default(), began: Instant::now() }
    }

    /// The receiving end of a live link, which answers every frame with a report.
    pub fn live(flowgraph: &Flowgraph, identity: Identity, sink: Box<dyn Sink>) -> Result<Self> {
        let design = flowgraph.design();
        Ok(Self::new(
            Recipient::new(design, identity, sink, Delivery::InOrder).adapt(design),
            flowgraph.phy.sample_rate_hz,
        ))
    }

    /// Ends the stream, which is an error if bytes are missing from a file.
    pub fn finish(&mut self) -> Result<()> {
        self.recipient.finish()
    }

    pub fn hear(&mut self, block: &Samples, deliver: impl FnMut(&Arrival, Message) -> Result<()>) -> Result<()> {
        self.recipient
            .hear(block, &mut Timekeeper { stopwatch: Stopwatch::start(), seconds: &mut self.seconds, deliver })
    }

    /// There are no more samples.
    pub fn hear_end(&mut self) -> Result<()> {
        let deliver = |_: &Arrival, _: Message| Ok(());
        self.recipient.hear_end(&mut Timekeeper { stopwatch: Stopwatch::start(), seconds: &mut self.seconds, deliver })
    }

    /// Writes all that the receiving end knows. The transmitter's and the channel's figures are left as they are.
    pub fn describe(&mut self, snapshot: &mut Snapshot) {
        self.describe_totals(snapshot);
        snapshot.sample_rate_hz = self.sample_rate_hz;
        (snapshot.wall_seconds, snapshot.cpu_seconds) = (self.began.elapsed().as_secs_f64(), process_cpu_seconds());

        let Recipient { receiver, rate_control, .. } = &self.recipient;
        let has_heard = self.recipient.last_header().is_some();
        let rate_control = rate_control.as_ref().filter(|_| has_heard);
        snapshot.snr_db = has_heard.then(|| to_db(receiver.channel().snr.max(1e-3).into()));
        snapshot.carrier_offset_hz = has_heard.then(|| receiver.carrier_offset() * self.sample_rate_hz);
        snapshot.clock_offset_ppm = has_heard.then(|| receiver.clock_offset_ppm());
        snapshot.doppler_hz = rate_control.map(|control| control.doppler() * self.sample_rate_hz);
        snapshot.margin_db = rate_control.map(|control| control.margin_db());
        snapshot.feedback_age_s =
            rate_control.and_then(|control| control.feedback_age_samples()).map(|age| age / self.sample_rate_hz);
        self.describe_loading(snapshot);
    }

    fn describe_totals(&self, Snapshot { totals, .. }: &mut Snapshot) {
        let Recipient { receiver, counts, .. } = &self.recipient;
        let levels = receiver.levels();
        totals.bytes_delivered = self.recipient.bytes_delivered();
        (totals.preambles, totals.headers) = (receiver.counts.preambles, receiver.counts.headers);
        (totals.foreign_headers, totals.unknown_loadings) = (receiver.counts.foreign_headers, counts.unknown_loadings);
        (totals.packets_received, totals.packets_damaged) = (counts.intact, counts.damaged);
        (totals.feedback_made, totals.feedback_bits) = (counts.reports, counts.report_bits);
        (totals.samples_heard, totals.samples_clipped) = (levels.samples, levels.clipped);
        (totals.energy_heard, totals.varying_energy_heard) =
            (levels.energy, (levels.energy - receiver.steady_energy()).max(0.0));
        let StageSeconds { transmit, channel, .. } = totals.stage_seconds;
        totals.stage_seconds = StageSeconds { transmit, channel, ..self.seconds };
    }

    fn describe_loading(&mut self, snapshot: &mut Snapshot) {
        snapshot.tones.clear();
        let Some(view) = self.recipient.view() else {
            (snapshot.scheme, snapshot.coding, snapshot.bits_per_symbol, snapshot.layers) = (None, None, 0.0, 0);
            return;
        };
        let loading = view.loading;
        (snapshot.scheme, snapshot.layers) = (loading.spatial.scheme, loading.spatial.layers);
        (snapshot.coding, snapshot.bits_per_symbol) = (Some(view.coding), loading.bits_per_symbol());
        let cells = loading.places(view.deal).zip(loading.bits.iter().zip(loading.powers())).zip(view.even_snrs);
        snapshot.tones.extend(cells.map(|(((block, lane, layer), (&bits, power)), &snr)| ToneView {
            snr_db: to_db(snr.max(1e-3).into()) as f32,
            bits,
            power,
            symbol: view.symbols[block][layer].lane(lane),
        }));
    }
}
