//! `tonefill devices`: what is attached, with its ranges.

use crate::base::Result;
use crate::base::text::Unit;
use crate::radio::{self, Chains, Listing, Span};
use crate::ui;

/// List the SoapySDR devices that are attached, with their ranges; transmits nothing
#[derive(Debug, clap::Args)]
pub struct Devices {
    /// SoapySDR arguments that narrow the search, such as driver=uhd
    #[arg(value_name = "ARGUMENTS")]
    search: Option<String>,
    /// Print one JSON line for each device
    #[arg(long)]
    json: bool,
}

impl Devices {
    pub fn execute(self) -> Result<()> {
        let listings = radio::list(self.search.as_deref().unwrap_or_default())?;
        let mut text: String = listings.iter().map(if self.json { json_line } else { table }).collect();
        if !self.json && !listings.iter().any(|listing| listing.real_radio) {
            text += &format!("{} `tonefill doctor` checks this host.\n", radio::host::NO_RADIO);
            text.extend(radio::host::driver_missed_an_image().then(|| format!("{}.\n", radio::host::GET_UHD_IMAGES)));
        }
        ui::print(&text)
    }
}

fn json_line(listing: &Listing) -> String {
    format!("{}\n", serde_json::json!(listing))
}

fn table(listing: &Listing) -> String {
    let mut rows = row("radio.device", &listing.device) + &row("error", listing.error.as_deref().unwrap_or_default());
    if let Some(capabilities) = &listing.capabilities {
        rows += &row("clock sources", &capabilities.clock_sources.join(", "));
        rows += &chain_rows("tx", &capabilities.tx);
        rows += &chain_rows("rx", &capabilities.rx);
    }
    format!("{}\n{rows}\n", listing.label)
}

fn chain_rows(side: &str, chains: &Chains) -> String {
    let rows = [
        ("channels", chains.channels.to_string()),
        ("ports", chains.ports.join(", ")),
        ("frequency", Span::describe(&chains.frequency_hz, Unit::Hertz)),
        ("sample rate", Span::describe(&chains.sample_rate_hz, Unit::Hertz)),
        ("bandwidth", Span::describe(&chains.bandwidth_hz, Unit::Hertz)),
        ("gain", Span::describe(&chains.gain_db, Unit::Decibels)),
    ];
    rows.iter().map(|(name, value)| row(&format!("{side} {name}"), value)).collect()
}

fn row(name: &str, value: &str) -> String {
    if value.is_empty() { String::new() } else { format!("  {name:<16}{value}\n") }
}
