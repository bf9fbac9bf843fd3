//! A flowgraph is refused as bad input, or its modem runs through its emulator. Nothing that it names is opened.

use tonefill::Error;
use tonefill::internals::flowgraph::{Draft, Flowgraph, built_in};
use tonefill::internals::link::{FeedbackPath, Role};
use tonefill::internals::pipeline::{Link, Run};
use tonefill::internals::text;

use super::ends::LINKS;

const SAMPLES: f64 = 25_000.0;
/// The numeric keys that the built-in flowgraphs leave out.
const RARE_KEYS: [&str; 5] = [
    "phy.fft_size=128 phy.data_tones=100 phy.pilots=4 phy.prefix_samples=8 phy.backoff_db=10 phy.sample_rate=1000000",
    "link.packet_bytes=100 link.frame_symbols=8 link.feedback_delay=2 link.feedback_loss=0.1 link.margin_db=1",
    "mimo.scheme=multiuser mimo.users=2 mimo.beam_bits=4 mimo.beam_group=8 loading.group=2 link.feedback=air",
    "mimo.scheme=wsfc mimo.wsfc_lag=4 loading.algorithm=subset loading.rate=200 loading.tones=100",
    "channel.model=tdl-a channel.delay_spread_ns=30 channel.drop_every_s=0.001 channel.drop_samples=9 \
     channel.adc_bits=8 channel.level_db=3 channel.clock_offset_ppm=20 channel.drift_ppm_per_s=1",
];

pub fn examples() -> Vec<Vec<u8>> {
    let line = |assignment: &str| {
        let (key, value) = assignment.split_once('=').unwrap();
        let quote = if value.parse::<f64>().is_ok() { "" } else { "'" };
        format!("{key} = {quote}{value}{quote}\n")
    };
    let written = LINKS.iter().chain(&RARE_KEYS).map(|keys| String::from_iter(keys.split_whitespace().map(line)));
    written.chain(built_in::FLOWGRAPHS.1.iter().map(|(_, text)| text.to_string())).map(String::into_bytes).collect()
}

pub fn run(input: &[u8]) {
    let Ok(text) = text::decode(input) else { return };
    let no_trace = |_: &_| Err(Error::BadInput("no trace".into()));
    let outcome = Draft::parse(&text, "a.toml".as_ref()).and_then(|draft| Flowgraph::build(draft, no_trace));
    let outcome = outcome.and_then(|mut flowgraph| {
        flowgraph.warnings(&tonefill::internals::flowgraph::Reading::all("run"));
        (flowgraph.radio, flowgraph.traffic, flowgraph.link.role) =
            (Default::default(), Default::default(), Role::Loopback);
        if flowgraph.link.feedback == FeedbackPath::Udp {
            flowgraph.link.feedback = FeedbackPath::Direct;
        }
        let air_seconds = Some(SAMPLES / flowgraph.phy.sample_rate_hz);
        Link::new(&flowgraph, Run { seed: 1, air_seconds, ..Run::default() })?.run_to_end()
    });
    assert!(matches!(outcome, Ok(_) | Err(Error::BadInput(_))), "{:?}", outcome.err());
}
