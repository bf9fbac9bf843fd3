//! Whatever feedback a sender hears, its next frame is fit to send.
//!
//! The input names a link, and then holds reports, each after its length.

use super::choices::Choices;
use super::ends::{Ends, LINKS, flowgraph};

pub fn examples() -> Vec<Vec<u8>> {
    let record = |(index, keys): (usize, &&str)| {
        let (mut ends, mut input) = (Ends::new(&flowgraph(keys)), vec![index as u8]);
        for _ in 0..3 {
            ends.exchange(|_| {});
            input.extend((ends.rx().peer.feedback.report.len() as u16).to_le_bytes());
            input.extend(&ends.rx().peer.feedback.report);
        }
        input
    };
    LINKS.iter().enumerate().map(record).collect()
}

pub fn run(input: &[u8]) {
    let mut choices = Choices(input);
    let mut ends = Ends::new(&flowgraph(LINKS[choices.below(LINKS.len())]));
    ends.send();
    for _ in 0..6 {
        let length = choices.below(1 << 16);
        ends.follow(choices.bytes(length));
        ends.send();
        if !choices.are_left() {
            break;
        }
    }
}
