//! The receiver takes well-made frames whose headers and packets say anything at all.

use strum::VariantArray;
use tonefill::internals::Samples;
use tonefill::internals::channel::Emulator;
use tonefill::internals::coding::{Code, CodeRate, Coding};
use tonefill::internals::flowgraph::Flowgraph;
use tonefill::internals::loading::Loading;
use tonefill::internals::phy::{self, Header, Transmitter};

use super::choices::{Choices, random_examples};
use super::ends::{Ends, LINKS, flowgraph};
use super::packets;

pub fn examples() -> Vec<Vec<u8>> {
    random_examples(120)
}

fn any_header(choices: &mut Choices) -> Header {
    // Long frames are slow, so they are rare.
    let (control_size, payload_size) = if choices.below(16) == 1 { (10, 11) } else { (3, 5) };
    let (form, version) = (choices.below(6), Header::VERSION - choices.below(6).saturating_sub(3) as u8);
    Header {
        version,
        network: 0,
        tx_antennas: 1 + choices.below(4),
        station: u8::from(choices.below(8) == 1),
        session: choices.below(4).saturating_sub(2) as u32,
        frame_number: choices.any_size(Header::FRAME_NUMBER_BITS as usize) as u16,
        loading: if choices.flag() { choices.any_size(8) as u8 } else { 0 },
        coding: Coding { code: Code::VARIANTS[choices.below(3)], rate: CodeRate::VARIANTS[choices.below(4)] },
        packet_bytes: 1 + choices.any_size(14),
        is_lone: false,
        copies: Header::COPIES[form.saturating_sub(3)],
        control_bits: Header::CONTROL_BITS.get(form).copied().unwrap_or(1),
        is_control_doubled: form < 2 && choices.flag(),
        control_symbols: Header::round_control_symbols(choices.any_size(control_size)),
        payload_symbols: choices.any_size(payload_size),
        prefix: choices.below(Loading::PREFIXES.into()) as u8,
        training_spacing: if version < 3 { 0 } else { Loading::TRAINING_SPACINGS[choices.below(16)] },
    }
}

fn forge(choices: &mut Choices, Flowgraph { phy, channel, .. }: &Flowgraph, header: &Header) -> Samples {
    let phy = phy::Settings { tx_antennas: header.tx_antennas, ..phy.clone() };
    let robust = Loading::robust(phy.profile.data_tones().len(), phy.tx_antennas, Code::Conv, 2);
    let mut transmitter = Transmitter::new(&phy);
    transmitter.set_loading(&Loading { coding: header.coding, ..robust });
    let mut payload = packets::slot(choices);
    let most_bytes = if header.is_lone { header.packet_bytes } else { usize::MAX };
    payload.resize(transmitter.payload_bytes(header.payload_symbols).min(most_bytes), 0);
    let control_bytes = choices.any_size(4);
    let (mut sent, mut heard) = (Samples::new(phy.tx_antennas, 0), Samples::new(phy.rx_antennas, 0));
    transmitter.load(header, header.payload_symbols, &mut payload);
    transmitter.send(header, choices.bytes(control_bytes), &[], &mut sent);
    sent.push_silence(64);
    Emulator::new(channel, (&phy).into(), 1).unwrap().apply(&sent, &mut heard);
    heard
}

pub fn run(input: &[u8]) {
    let mut choices = Choices(input);
    let flowgraph = flowgraph(LINKS[choices.below(LINKS.len())]);
    let mut ends = Ends::new(&flowgraph);
    for _ in 0..=choices.below(4) {
        if choices.flag() {
            ends.exchange(|_| {});
        }
        let mut header = any_header(&mut choices);
        if let Some(issued) = ends.rx().peer.feedback.issued().filter(|_| choices.flag()) {
            (header.coding, header.tx_antennas) = (issued.coding, issued.spatial.tx_antennas);
        }
        if choices.below(8) == 1 {
            (header.is_lone, header.coding) = (true, Header::LONE_CODING);
        }
        ends.receive(0, &forge(&mut choices, &flowgraph, &header));
    }
    ends.exchange(|_| {});
}
