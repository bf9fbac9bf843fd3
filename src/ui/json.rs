//! JSON lines. A field that is not known is left out, so every number is finite.

use serde_json::{Map, Value, json};

use super::diagnosis::Diagnosis;
use super::interval::{Interval, air_seconds};
use super::units;

pub fn line(kind: &str, interval: &Interval) -> String {
    line_with(kind, interval, Value::Null)
}

/// The same, with the fields of the object `more`.
pub fn line_with(kind: &str, interval: &Interval, more: Value) -> String {
    let mut fields = Map::from_iter([("kind".to_owned(), kind.into())]);
    for group in [promised(interval), counts(interval), measurements(interval), verdict(interval), more] {
        if let Value::Object(group) = group {
            fields.extend(group.into_iter().filter(|(_, value)| !value.is_null()));
        }
    }
    fields.extend(interval.radio_events().map(|(name, count)| (name.replace(' ', "_"), count.into())));
    format!("{}\n", Value::Object(fields))
}

/// What scripts may count on finding in every line.
fn promised(interval: &Interval) -> Value {
    json!({
        "air_seconds": air_seconds(interval.now),
        "cpu_seconds": interval.now.cpu_seconds,
        "wall_seconds": interval.now.wall_seconds,
        "interval_seconds": interval.seconds(),
        "bytes_delivered": interval.count(|totals| totals.bytes_delivered),
        "goodput_bits_per_sample": interval.goodput_bits_per_sample().unwrap_or(0.0),
        "goodput_bits_per_second": interval.goodput_bits_per_second().unwrap_or(0.0),
        "packets_sent": interval.count(|totals| totals.packets_sent),
        "packets_lost": interval.count(|totals| totals.packets_lost),
        "feedback_bits_per_frame": interval.feedback_bits_per_frame().unwrap_or(0.0),
    })
}

fn counts(interval: &Interval) -> Value {
    json!({
        "air_samples": interval.count(|totals| totals.air_samples),
        "bytes_acknowledged": interval.count(|totals| totals.bytes_acknowledged),
        "sent_goodput_bits_per_second": interval.acknowledged_bits_per_second().unwrap_or(0.0),
        "datagrams_dropped": interval.datagrams_dropped(),
        "datagrams_dropped_at_socket": interval.count(|totals| totals.drops.at_socket),
        "frames_sent": interval.count(|totals| totals.frames_sent),
        "preambles": interval.count(|totals| totals.preambles),
        "headers": interval.count(|totals| totals.headers),
        "packets_received": interval.count(|totals| totals.packets_received),
        "packets_damaged": interval.count(|totals| totals.packets_damaged),
        "packets_repeated": interval.count(|totals| totals.packets_repeated),
        "codewords_received": interval.count(|totals| totals.codewords),
        "share_needing_redundancy": interval.share_needing_redundancy(),
        "mean_tries": interval.mean_tries(),
        "feedback_made": interval.count(|totals| totals.feedback_made),
        "feedback_heard": interval.count(|totals| totals.feedback_heard),
        "samples_clipped": interval.count(|totals| totals.samples_clipped),
        "stage_seconds": Value::from_iter(interval.stage_seconds()),
    })
}

fn measurements(interval: &Interval) -> Value {
    json!({
        "capacity_bits_per_sample": interval.capacity_bits_per_sample(),
        "trace_fit_error_db": interval.now.trace_fit_error_db,
        "level_dbfs": interval.level_dbfs(),
        "rx_gain_db": interval.now.rx_gain_db,
        "peer_callsign": interval.now.radio.peer_callsign.as_ref().map(|callsign| callsign.as_str()),
        "snr_db": interval.measured(|now| now.snr_db),
        "carrier_offset_hz": interval.measured(|now| now.carrier_offset_hz),
        "clock_offset_ppm": interval.measured(|now| now.clock_offset_ppm),
        "doppler_hz": interval.measured(|now| now.doppler_hz),
        "peer_backoff_db": interval.measured(|now| now.peer_backoff_db),
        "margin_db": interval.measured(|now| now.margin_db),
        "cpu_margin_db": interval.measured(|now| now.cpu_margin_db),
        "feedback_age_s": interval.measured(|now| now.feedback_age_s),
        "bits_per_symbol": interval.bits_per_symbol(),
        "layers": interval.now.coding.map(|_| interval.now.layers),
        "scheme": units::scheme_name(interval.now),
        "coding": units::coding_name(interval.now),
    })
}

fn verdict(interval: &Interval) -> Value {
    let diagnosis = Diagnosis::of(interval);
    json!({
        "diagnosis": diagnosis.map(|diagnosis| <&str>::from(diagnosis.cause)),
        "advice": diagnosis.map(|diagnosis| diagnosis.to_string()),
        "notes": Some(&interval.now.notes).filter(|notes| !notes.is_empty()),
        "falling_behind": interval.now.falling_behind,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pipeline::Snapshot;
    use crate::ui::fixtures::healthy;

    fn fields(interval: &Interval) -> Map<String, Value> {
        serde_json::from_str(&line("summary", interval)).unwrap()
    }

    #[test]
    fn counts_and_rates_cover_the_interval() {
        let fields = fields(&Interval { since: healthy(1.0, 2).totals, now: &healthy(3.0, 2) });
        for (name, value) in [
            ("air_seconds", 3.0),
            ("interval_seconds", 2.0),
            ("bytes_delivered", 40e6),
            ("goodput_bits_per_sample", 8.0),
            ("capacity_bits_per_sample", 12.5),
            ("packets_lost", 130.0),
            ("feedback_bits_per_frame", 412.0),
            ("level_dbfs", -10.0),
            ("late_bursts", 0.0),
        ] {
            assert_eq!(fields[name], value, "{name}");
        }
        assert_eq!(fields["stage_seconds"]["decode"], 1.5);
    }

    #[test]
    fn an_empty_run_has_the_promised_numbers_and_no_null() {
        let mut broken = Snapshot { snr_db: Some(f64::NAN), ..Snapshot::default() };
        (broken.totals.headers, broken.totals.capacity_bits) = (1, f64::INFINITY);
        let fields = fields(&Interval::whole(&broken));
        for name in ["air_seconds", "cpu_seconds", "goodput_bits_per_sample", "feedback_bits_per_frame"] {
            assert_eq!(fields[name], 0.0);
        }
        assert!(!fields.contains_key("snr_db") && !fields.values().any(Value::is_null));
    }

    #[test]
    fn the_manual_lists_every_field() {
        let mut dead = healthy(1.0, 2);
        (dead.totals.packets_received, dead.notes) = (0, vec![String::new()]);
        let fields = fields(&Interval::whole(&dead));
        assert_eq!(fields["diagnosis"], "no-payload");
        for name in fields.keys() {
            assert!(include_str!("../../docs/output.md").contains(&format!("`{name}`")), "{name}");
        }
    }
}
