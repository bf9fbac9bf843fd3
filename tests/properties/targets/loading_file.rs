//! A loading file is refused, or can be saved again, sent with and received with.

use tonefill::internals::loading::file::LoadingFile;

use super::ends::{Ends, LINKS, flowgraph};

pub fn examples() -> Vec<Vec<u8>> {
    let write = |keys: &&str| {
        let flowgraph = flowgraph(keys);
        let mut ends = Ends::new(&flowgraph);
        ends.exchange(|_| {});
        LoadingFile::new(ends.rx().peer.feedback.issued().unwrap().clone(), flowgraph.phy.profile.fft_size())
            .to_json()
            .into_bytes()
    };
    LINKS.iter().map(write).collect()
}

pub fn run(input: &[u8]) {
    let Ok(file) = LoadingFile::parse(&String::from_utf8_lossy(input)) else { return };
    assert_eq!(LoadingFile::parse(&file.to_json()).as_ref(), Ok(&file));
    let (tx, rx) = (file.loading.spatial.tx_antennas, 1 + file.number % 4);
    let links = ["wlan64", "wide256", "wimax512"].into_iter();
    let mut links = links.map(|profile| flowgraph(&format!("phy.profile={profile} phy.tx={tx} phy.rx={rx}")));
    let Some(link) = links.find(|link| link.phy.profile.data_tones().len() == file.data_tones()) else { return };
    let mut ends = Ends::new(&link);
    ends.tx().framer.use_loading(file.number, &file.loading);
    ends.rx().peer.feedback.pin(file.number, &file.loading);
    ends.exchange(|_| {});
    ends.send();
}
