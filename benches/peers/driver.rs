//! Our side of `scripts/compare-peers`, for what the `tonefill` command does not do.
//!
//!     peer-driver codes                           times the decoders, one JSON line each
//!     peer-driver channel FROM TO [KEY=VALUE]...  plays a recording through the emulator

use std::io::Write;
use std::path::Path;

use cpu_time::ThreadTime;
use serde_json::{Value, json};
use tonefill::internals::channel::Emulator;
use tonefill::internals::coding::testing::{bpsk, encode, random_bytes, rng};
use tonefill::internals::coding::{Code, CodeRate, Coding, Decoder};
use tonefill::internals::flowgraph::Flowgraph;
use tonefill::internals::radio::sigmf::{Reader, Writer};
use tonefill::internals::{Isa, Samples};

/// As in `viterbi.c`.
const VITERBI_BLOCK_BYTES: usize = 1500;
/// Two whole codewords of the length that the link uses: shortened ones would be easier.
const LDPC_BLOCK_BYTES: usize = 2184;
const BLOCKS: usize = 1000;
const PIECE_SAMPLES: usize = 1 << 14;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    match &std::env::args().skip(1).collect::<Vec<_>>()[..] {
        [task] if task == "codes" => {
            let viterbi = time_decoder(Coding { code: Code::Conv, rate: CodeRate::Half }, VITERBI_BLOCK_BYTES, 3.0);
            // The threshold, where about one codeword in a thousand is lost. The link stays a little above it.
            let ldpc = time_decoder(Coding { code: Code::Ldpc, rate: CodeRate::ThreeQuarters }, LDPC_BLOCK_BYTES, 2.42);
            Ok(writeln!(std::io::stdout(), "{viterbi}\n{ldpc}")?)
        }
        [task, from, to, keys @ ..] if task == "channel" => Ok(play(from.as_ref(), to.as_ref(), keys)?),
        _ => Err("usage: peer-driver codes | channel FROM TO [KEY=VALUE]...".into()),
    }
}

fn time_decoder(coding: Coding, block_bytes: usize, eb_n0_db: f32) -> Value {
    let mut rng = rng(1);
    let sent: Vec<_> = (0..BLOCKS).map(|_| random_bytes(&mut rng, block_bytes)).collect();
    let heard: Vec<_> = sent.iter().map(|bytes| bpsk(&mut rng, &encode(coding, bytes), coding, eb_n0_db)).collect();
    let (mut decoder, mut decoded) = (Decoder::new(Isa::best()), sent.clone());
    decoded.iter_mut().for_each(|bytes| bytes.fill(0));

    let start = ThreadTime::now();
    heard.iter().zip(&mut decoded).for_each(|(soft, bytes)| decoder.decode(coding, soft, bytes));
    let seconds = start.elapsed().as_secs_f64();

    let errors: u32 = sent.concat().iter().zip(decoded.concat()).map(|(sent, got)| (sent ^ got).count_ones()).sum();
    let bits = (8 * BLOCKS * block_bytes) as f64;
    json!({ "code": <&str>::from(coding.code), "mbps": bits / seconds / 1e6, "ber": f64::from(errors) / bits })
}

fn play(from: &Path, to: &Path, keys: &[String]) -> tonefill::Result<()> {
    let mut reader = Reader::open(from)?;
    let Flowgraph { phy, channel, .. } =
        Flowgraph::load(None, keys)?.with(&[format!("phy.tx={}", reader.antennas())])?;
    let mut emulator = Emulator::new(&channel, (&phy).into(), 1)?;
    let mut writer = Writer::create(to, phy.rx_antennas, phy.sample_rate_hz, None)?;
    let [mut sent, mut heard] = [phy.tx_antennas, phy.rx_antennas].map(|antennas| Samples::new(antennas, 0));
    while reader.read(&mut sent, PIECE_SAMPLES)? > 0 {
        emulator.apply(&sent, &mut heard);
        writer.write(&heard)?;
    }
    writer.finish()
}
