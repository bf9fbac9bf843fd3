//! `tonefill doctor`: from the host, through the receiver and a cable, to a second of the link.

mod cable;
mod host;
mod link;
mod receiver;
mod report;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use serde_json::json;

use super::options::{FlowgraphOptions, warn};
use super::{calibrate, ending};
use crate::base::Result;
use crate::flowgraph::{Flowgraph, Reading};
use crate::link::{FeedbackPath, Role};
use crate::radio;
use report::{Finding, Report};

const NOT_TRANSMITTING: &str = "Nothing was transmitted. To go on, join each transmit port to a receive port through \
                                30 dB or more of attenuation, and give radio.frequency_hz and radio.tx_gain_db";

/// Check the host and a radio step by step, and say what to do at the first that fails
///
/// It only receives, unless radio.frequency_hz and radio.tx_gain_db are given. Then it transmits: join each transmit
/// port to a receive port through at least 30 dB of attenuation first. With no flowgraph it looks for a radio.
/// With --json it writes the report to attach to a bug.
#[derive(Debug, clap::Args)]
pub struct Doctor {
    #[command(flatten)]
    options: FlowgraphOptions,
}

impl Doctor {
    pub fn execute(self) -> Result<()> {
        let (choice, stop) = (&self.options.flowgraph, ending::stop_flag()?);
        let flowgraph = choice.load_quietly()?;
        let must_search = choice.name_or_path.is_none() && !flowgraph.is_given("radio.device");
        // The radio is yet to be found, so its keys only seem to have no effect.
        let reading = Reading::all("doctor").always(if must_search { &["radio."] } else { &[] });
        let unread = ["traffic.", "radio.record", "phy.decode_threads", "link.feedback", "link.give_up_s"];
        warn(&flowgraph, &reading.but(&unread).and(&["link.feedback_delay", "link.feedback_loss"]));
        let mut report = Report::new(self.options.json, stop.clone());
        let name = choice.name_or_path.as_ref().map(|path| path.to_string_lossy());
        report.attach("flowgraph", json!({ "name": name, "set": choice.overrides }));
        let outcome = host::examine(&mut report, flowgraph, must_search)
            .and_then(|flowgraph| examine_radio(&mut report, flowgraph, self.options.seed, &stop));
        report.conclude(outcome)
    }
}

fn examine_radio(report: &mut Report, given: Flowgraph, seed: u64, stop: &Arc<AtomicBool>) -> Result<()> {
    let looped = on_one_cable(given.clone())?;
    let may_transmit = !given.radio.receive_only && looped.radio_request(seed).check().is_ok();
    // The threads of the link and the benchmark must not inherit this one's priority.
    std::thread::scope(|scope| {
        let examining = scope.spawn(|| {
            if !given.radio.is_emulator() {
                radio::take_priority();
            }
            receiver::examine(report, &given, &looped, stop)?;
            if may_transmit { cable::examine(report, &looped, seed, stop) } else { Ok(()) }
        });
        examining.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })?;
    report.step("host-speed", || link::host_speed(&looped, seed))?;
    if !may_transmit {
        return report.step("cable", || Ok(Finding::skipped(NOT_TRANSMITTING)));
    }
    report.step("link", || link::run_for_a_second(&looped, seed, stop))?;
    match given.radio_request(seed).check() {
        Ok(()) => Ok(()),
        Err(lack) => report.step("two-stations", || Ok(Finding::warning(lack.to_string()))),
    }
}

/// Both ends of the flowgraph's link in one process, carrying the test pattern and writing nothing.
fn on_one_cable(flowgraph: Flowgraph) -> Result<Flowgraph> {
    let mut flowgraph = calibrate::cabled(flowgraph)?;
    (flowgraph.link.role, flowgraph.link.feedback) = (Role::Loopback, FeedbackPath::Direct);
    (flowgraph.traffic, flowgraph.radio.record) = Default::default();
    Ok(flowgraph)
}
