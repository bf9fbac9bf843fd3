//! `tonefill check`: what a flowgraph comes to, without running it.

use serde_json::{Map, Value, json};

use super::options::FlowgraphChoice;
use crate::base::Result;
use crate::base::text::Unit;
use crate::flowgraph::{self, Flowgraph, Key, Reading};
use crate::ui;

/// Check a flowgraph, and print every key that it would use
///
/// The output is itself a flowgraph, with the defaults commented out.
#[derive(Debug, clap::Args)]
pub struct Check {
    #[command(flatten)]
    flowgraph: FlowgraphChoice,

    /// Write one line of JSON
    #[arg(long)]
    json: bool,
}

impl Check {
    pub fn execute(self) -> Result<()> {
        let flowgraph = self.flowgraph.load(&every_key())?;
        ui::print(&if self.json { format!("{}\n", as_json(&flowgraph)) } else { as_toml(&flowgraph) })
    }
}

fn every_key() -> Reading {
    Reading::only("check", &[""])
}

fn keys_in_use<'a>(keys: &'a [Key], flowgraph: &Flowgraph) -> impl Iterator<Item = &'a Key> {
    keys.iter().filter(|key| key.unmet_need(flowgraph).is_none())
}

fn as_toml(flowgraph: &Flowgraph) -> String {
    let mut lines = vec!["version = 1".to_owned()];
    for (table, keys) in flowgraph::tables() {
        lines.extend(keys_in_use(keys, flowgraph).next().map(|_| format!("\n[{table}]")));
        lines.extend(keys_in_use(keys, flowgraph).map(|key| {
            let comment = if flowgraph.is_given(key.name) { "" } else { "# " };
            format!("{comment}{} = {}", key.parts().1, key.toml_value(flowgraph))
        }));
    }
    lines.push(format!("\n# The flowgraph is sound. {}", describe_waveform(flowgraph)));
    lines.extend(note(flowgraph).map(|note| format!("# Note: {note}.")));
    lines.join("\n") + "\n"
}

fn as_json(flowgraph: &Flowgraph) -> Value {
    let keys = flowgraph::tables().flat_map(|(_, keys)| keys_in_use(keys, flowgraph));
    let profile = &flowgraph.phy.profile;
    json!({
        "keys": keys.map(|key| (key.name.to_owned(), key.value(flowgraph))).collect::<Map<_, _>>(),
        "fft_size": profile.fft_size(),
        "prefix_samples": profile.prefix_samples(),
        "data_tones": profile.data_tones().len(),
        "layers": flowgraph.layers(),
        "note": note(flowgraph),
        "warnings": Vec::from_iter(flowgraph.warnings(&every_key()).into_iter().map(|(_, warning)| warning)),
    })
}

fn describe_waveform(flowgraph: &Flowgraph) -> String {
    let (profile, rate_hz) = (&flowgraph.phy.profile, flowgraph.phy.sample_rate_hz);
    let duration = |samples: usize| Unit::Seconds.show((samples as f64 / rate_hz * 1e9).round() / 1e9);
    format!(
        "{} data tones, {} apart; symbols of {} with a prefix of {}.",
        profile.data_tones().len(),
        Unit::Hertz.show((rate_hz / profile.fft_size() as f64 * 10.0).round() / 10.0),
        duration(profile.symbol_samples()),
        duration(profile.prefix_samples()),
    )
}

/// What `run` would still ask for before it opened the radio. `tx` and `rx` have no need of it.
fn note(flowgraph: &Flowgraph) -> Option<String> {
    flowgraph.radio_request(0).check().err().map(|lack| lack.to_string())
}
