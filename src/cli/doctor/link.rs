//! Whether the host can run the modem at this rate, and a second of the link itself.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::report::Finding;
use crate::base::{Error, Result};
use crate::flowgraph::Flowgraph;
use crate::pipeline::{self, Ending, Monitor, Run, Totals, bench};
use crate::radio::RadioEvents;
use crate::ui;

/// Only a warning, since a poorer channel than the emulator's gives lighter loadings.
pub fn host_speed(flowgraph: &Flowgraph, seed: u64) -> Result<Finding> {
    let most_hz = bench::measure(flowgraph, seed, &|_| {})?.rates().together;
    let facts = format!("This host sends and receives at up to {:.1} MS/s", most_hz / 1e6);
    let advice = "Lower phy.sample_rate to that. `tonefill bench` shows where the time goes";
    Ok(Finding::of(facts, (most_hz < flowgraph.phy.sample_rate_hz).then_some(advice)))
}

pub fn run_for_a_second(flowgraph: &Flowgraph, seed: u64, stop: &Arc<AtomicBool>) -> Result<Finding> {
    let (_monitor, reporter) = Monitor::pair(stop.clone());
    let Ending { last, outcome } =
        pipeline::run(flowgraph, Run { seed, air_seconds: Some(1.0), ..Run::default() }, reporter)?;
    outcome?;
    let Totals { bytes_delivered, air_samples, packets_sent, packets_lost, radio, .. } = last.totals;
    let diagnosis = ui::diagnose(&Totals::default(), &last);
    if bytes_delivered == 0 || diagnosis.is_some_and(|diagnosis| diagnosis.is_fatal()) {
        let cause = diagnosis.map(|diagnosis| format!(". {diagnosis}")).unwrap_or_default();
        return Err(Error::Failed(format!("the link delivered {bytes_delivered} bytes in a second{cause}")));
    }
    let facts = format!(
        "{:.2} bit/s/Hz at an SNR of {:.1} dB, with {packets_lost} of {packets_sent} packets lost",
        8.0 * bytes_delivered as f64 / air_samples as f64,
        last.snr_db.unwrap_or(f64::NAN),
    );
    let RadioEvents { overflows, underflows, late_bursts, gaps, restarts } = radio;
    let counts = (radio != RadioEvents::default()).then(|| {
        format!(
            "{overflows} overflows, {gaps} gaps, {restarts} restarts, {late_bursts} late bursts and {underflows} \
             underflows: lower phy.sample_rate, or raise radio.lead_s"
        )
    });
    Ok(Finding::of(facts, counts.or(diagnosis.map(|diagnosis| diagnosis.to_string()))))
}
