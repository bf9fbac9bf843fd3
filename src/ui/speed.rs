//! What `tonefill bench` found.

use serde_json::{Value, json};

use super::diagnosis::Diagnosis;
use super::interval::Interval;
use super::units::{self, UNKNOWN, percent, scaled};
use crate::flowgraph::MOST_AUTOMATIC_DECODE_THREADS;
use crate::phy;
use crate::pipeline::bench::{Estimate, Findings, Quantiles, Turnaround};

fn samples_per_clock_second(Findings { link, .. }: &Findings) -> f64 {
    link.totals.air_samples as f64 / link.wall_seconds
}

/// Each stage's name, its share of the time, and its nanoseconds for each sample.
fn stages(run: &Interval) -> [(&'static str, f64, f64); 7] {
    let total: f64 = run.stage_seconds().iter().map(|(_, seconds)| seconds).sum();
    let samples = run.now.totals.air_samples as f64;
    run.stage_seconds().map(|(name, seconds)| (name, seconds / total, 1e9 * seconds / samples))
}

pub fn json(phy: &phy::Settings, findings: &Findings) -> String {
    let run = Interval::whole(&findings.link);
    let turnaround = |it: &Turnaround| json!({ "frames": it.frames, "clock": it.clock, "cpu": it.cpu });
    let speed = json!({
        "cores": findings.cores,
        "simd": phy.isa.name(),
        "highest_sample_rate": findings.rates(),
        "estimated_sample_rates": findings.estimates(),
        "clock_sample_rate": samples_per_clock_second(findings),
        "idle_sample_rate": findings.idle_samples_per_cpu_second,
        "stage_shares": Value::from_iter(stages(&run).map(|(name, share, _)| (name, share))),
        "feedback_turnaround": findings.turnaround.as_ref().map(turnaround),
    });
    super::json::line_with("summary", &run, speed)
}

pub fn text(phy: &phy::Settings, findings: &Findings) -> String {
    let run = Interval::whole(&findings.link);
    let sections = [
        link(phy, &run),
        rates(findings),
        estimates(findings),
        shares(&run),
        turnaround(findings),
        verdict(&run, findings),
    ];
    sections.join("\n\n") + "\n"
}

fn link(phy: &phy::Settings, run: &Interval) -> String {
    format!(
        "{}x{} at {}, with {} kernels: {}, {}, {}",
        phy.tx_antennas,
        phy.rx_antennas,
        scaled(Some(phy.sample_rate_hz), "S/s"),
        phy.isa.name(),
        units::scheme_name(run.now).unwrap_or(UNKNOWN),
        units::coding_name(run.now).as_deref().unwrap_or(UNKNOWN),
        units::fixed(run.goodput_bits_per_sample(), 2, "bit/s/Hz"),
    )
}

fn cores(findings: &Findings) -> String {
    format!("{} core{}", findings.cores, if findings.cores == 1 { "" } else { "s" })
}

fn rates(findings: &Findings) -> String {
    let (rates, cores) = (findings.rates(), cores(findings));
    let rows = [
        ("Transmitter, on one core".to_owned(), rates.transmitter),
        ("Receiver, on one core".to_owned(), rates.receiver),
        ("Receiver, idle band with DC and a spur".to_owned(), findings.idle_samples_per_cpu_second),
        (format!("Both, on {cores}"), rates.together),
        (format!("Both and the emulator, on {cores}"), rates.with_emulator),
        ("  the same by the clock, just now".to_owned(), samples_per_clock_second(findings)),
    ];
    let rows = rows.map(|(label, rate)| format!("\n  {label:<40}{:>7.1} MS/s", rate / 1e6));
    format!("Highest sample rate, from CPU time{}", rows.concat())
}

fn estimates(findings: &Findings) -> String {
    let rows = findings.estimates().map(|Estimate { cores, receiver, together }| {
        format!("\n  {cores} cores{:>12.1} MS/s{:>12.1} MS/s", receiver / 1e6, together / 1e6)
    });
    let heading = format!("{:>26}{:>17}", "Receiver", "Both");
    format!(
        "An estimate from the same times, with phy.decode_threads at the cores, up to {MOST_AUTOMATIC_DECODE_THREADS}\n{heading}{}",
        rows.concat()
    )
}

fn shares(run: &Interval) -> String {
    let rows = stages(run)
        .map(|(name, share, nanoseconds)| format!("\n  {name:<10}{:>7}{nanoseconds:>14.1}", percent(Some(share), 1)));
    format!("Stage         share   ns a sample{}", rows.concat())
}

fn turnaround(findings: &Findings) -> String {
    let Some(Turnaround { frames, clock, cpu }) = &findings.turnaround else {
        return "No frame was answered, so the time to feedback is not known.".into();
    };
    let row = |label: &str, Quantiles { median_s, percentile_99_s }: Quantiles| {
        format!("\n  {label:<14}median {:.2} ms, 99th percentile {:.2} ms", 1e3 * median_s, 1e3 * percentile_99_s)
    };
    let rows = row("by the clock", *clock) + &row("in CPU time", *cpu);
    format!("From a frame's last sample to its feedback, over {frames} frames{rows}")
}

fn verdict(run: &Interval, findings: &Findings) -> String {
    if let Some(diagnosis) = Diagnosis::of(run).filter(|diagnosis| diagnosis.is_fatal()) {
        return format!("The link was dead, so these are not the rates of a working one. {diagnosis}");
    }
    let (needed, most) = (run.now.sample_rate_hz, findings.rates().together);
    let advice = if most >= needed { "" } else { " Lower phy.sample_rate, or use fewer antennas." };
    let (needed_rate, share) = (scaled(Some(needed), "S/s"), percent(Some(needed / most), 0));
    format!("{needed_rate} is {share} of the most that this machine holds, before a radio's driver.{advice}")
}
