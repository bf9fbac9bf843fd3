use proptest::prelude::*;

use super::built_in::FLOWGRAPHS;
use super::keys::KEYS;
use super::*;
use crate::base::Error;
use crate::coding::{Code, CodeRate};
use crate::link::FeedbackPath;
use crate::loading::Algorithm;
use crate::mimo::Scheme;
use crate::phy::{Profile, ProfileName};

fn parse(text: &str) -> Result<Flowgraph> {
    let draft = Draft::parse(text, Path::new("lab/link.toml"))?;
    Flowgraph::build(draft, |path| Err(Error::BadInput(format!("asked for {}", path.display()))))
}

fn set(overrides: &str) -> Result<Flowgraph> {
    Flowgraph::load(None, &overrides.split_whitespace().map(String::from).collect::<Vec<_>>())
}

#[track_caller]
fn assert_refused(outcome: Result<Flowgraph>, words: &str) {
    match outcome {
        Err(Error::BadInput(message)) => assert!(message.contains(words), "no {words:?} in: {message}"),
        other => panic!("expected a refusal with {words:?}, but got {:?}", other.map(drop)),
    }
}

fn values(flowgraph: &Flowgraph) -> Vec<String> {
    KEYS.iter().map(|key| format!("{} = {}", key.name, key.toml_value(flowgraph))).collect()
}

#[test]
fn keys_reach_their_settings_and_overrides_win() {
    let file = "version = 1\n[phy]\nsample_rate = '5 MHz'\ntx = 3\n[coding]\nrate = '3/4'\n\
                [channel]\nsnr_db = inf\nrx_gain_db = [0, -inf]\ntx_delay_samples = 2\n[radio]\nrecord = 'a b.sigmf-meta'";
    let overrides = ["phy.tx=4", "phy.tx = 1", "mimo.scheme=\"SVD\"", "link.target_per=0.1%"].map(String::from);
    let flowgraph = parse(file).unwrap().with(&overrides).unwrap();
    assert_eq!((flowgraph.phy.sample_rate_hz, flowgraph.phy.tx_antennas), (5e6, 1));
    assert_eq!((flowgraph.mimo.scheme, flowgraph.link.code_rate), (Some(Scheme::Svd), Some(CodeRate::ThreeQuarters)));
    assert_eq!((flowgraph.link.target_per, flowgraph.channel.snr_db), (Some(0.001), f64::INFINITY));
    assert_eq!(flowgraph.channel.rx.gain_db, [0.0, f64::NEG_INFINITY, 0.0, 0.0]);
    assert_eq!(flowgraph.channel.tx.delay_samples, [2.0; 4]);
    assert_eq!(flowgraph.radio.record.as_deref(), Some(Path::new("lab/a b.sigmf-meta")));
    assert!(flowgraph.is_given("phy.tx") && !flowgraph.is_given("phy.rx"));
}

#[test]
fn no_two_keys_share_a_place() {
    let samples = ["3", "-3", "5", "64", "1000", "2 kHz", "0.005", "true", "a=b", "[1]", "10.0.0.1/8", "portable"];
    let defaults = values(&Flowgraph::default());
    for key in KEYS.iter() {
        let changes = samples.into_iter().chain(key.values.split(", ")).filter_map(|value| {
            let (mut draft, mut flowgraph) = (Draft::default(), Flowgraph::default());
            draft.set(key.name, value, "").and_then(|()| flowgraph.apply(&draft)).ok()?;
            Some(values(&flowgraph).iter().zip(&defaults).filter(|(now, default)| now != default).count())
        });
        assert_eq!(changes.max(), Some(1), "{}", key.name);
    }
}

#[test]
fn every_default_reads_back_as_itself() {
    let defaults = Flowgraph::default();
    let spelt_out = parse(&values(&defaults).join("\n")).unwrap();
    for flowgraph in [spelt_out, set("").unwrap(), parse(FLOWGRAPHS.find("loopback").unwrap()).unwrap()] {
        assert_eq!(values(&flowgraph), values(&defaults));
        assert_eq!(flowgraph.phy.profile, defaults.phy.profile);
    }
}

#[test]
fn some_defaults_follow_other_keys() {
    assert_eq!(set("link.role=b").unwrap().link.feedback, FeedbackPath::Air);
    assert_eq!(set("mimo.scheme=wsfc").unwrap().link.code, Code::Conv);
    assert_eq!(set("loading.bits=6").unwrap().loading.algorithm, Algorithm::Fixed);
    assert_eq!(set("loading.bits=6 loading.algorithm=greedy").unwrap().loading.algorithm, Algorithm::Greedy);
    assert_refused(parse("channel.trace = 'room.npy'"), "channel.trace: asked for lab/room.npy");
    let undone = set("mimo.scheme=wsfc").unwrap().with(&["mimo.scheme=svd".into()]).unwrap();
    assert_eq!(undone.link.code, Code::Ldpc);
}

#[test]
fn a_tone_plan_can_be_reshaped() {
    let shape = |overrides| {
        let profile = set(overrides).unwrap().phy.profile;
        (profile.fft_size(), profile.prefix_samples(), profile.data_tones().len(), profile.pilot_tones().len())
    };
    assert_eq!(shape("phy.profile=wlan64 phy.fft_size=128"), (128, 16, 100, 4));
    assert_eq!(shape("phy.profile=wimax512 phy.fft_size=64"), (64, 32, 34, 16));
    assert_eq!(shape("phy.prefix_samples=32 phy.data_tones=100 phy.pilots=6"), (256, 32, 100, 6));
    assert_eq!(set("phy.fft_size=256").unwrap().phy.profile, Profile::named(ProfileName::Wide256));
    let notched = parse("phy.tones_off = [-3, '10..12']").unwrap().phy.profile;
    assert_eq!(notched, Profile::named(ProfileName::Wide256).without_tones(&[-3, 10, 11, 12]).unwrap());
}

#[test]
fn a_fault_in_a_file_is_named_with_its_line() {
    for (text, words) in [
        (
            "\n[phy]\nsampel_rate = 1e6",
            "lab/link.toml:3: `phy.sampel_rate` is not a key. Did you mean `phy.sample_rate`?",
        ),
        ("[chanel]\nsnr = 3", "Did you mean `channel.snr_db`?"),
        ("[link]\nsnr_db = 3", "Did you mean `channel.snr_db`?"),
        ("[codin]\nrate = '1/2'", "Did you mean `coding.rate`?"),
        ("doppler_hz = 3", "Did you mean `channel.doppler_hz`?"),
        ("[mimo]\nxyzzy = 1", "[mimo] has scheme, filter"),
        ("[xyzzy]", "The tables are phy, mimo"),
        ("phy = 3", "It is a table"),
        ("[mimo]\nscheme = 'atuo'", ":2: mimo.scheme: `atuo` is unknown. Did you mean `auto`?"),
        ("[mimo]\nscheme = svd", "`scheme = \"svd\"`"),
        ("[mimo]\nscheme = “svd”", "straight quotes"),
        ("phy.tx =\u{a0}1", "no-break"),
        ("phy.tx = ''", "phy.tx: an empty value is not a number"),
        ("[channel]\nsnr_db = 2,5", "point for decimals"),
        ("[phy]\ntx = 1\ntx = 2", ":3: `tx = 2` is not valid TOML: duplicate key"),
        ("'phy.tx' = 1\n[phy]\ntx = 2", ":3: phy.tx is given twice"),
        ("phy.tx = [[1]]", "nested too deeply"),
        ("radio.record = \"a\\tb\"", "control character"),
        ("novelty = 1\nversion = 2", ":2: version: `2` is unknown"),
    ] {
        assert_refused(parse(text), words);
    }
}

#[test]
fn senseless_values_and_combinations_are_refused_with_the_reason() {
    for (overrides, words) in [
        ("phy.tx", "--set `phy.tx` should be KEY=VALUE"),
        ("phy.tx=0", "--set phy.tx: `0` is out of range: it must be 1 to 4"),
        ("phy.rx=1.5", "not a whole number"),
        ("phy.sample_rate=-1e6", "1 kHz to 1 GHz"),
        ("phy.sample_rate=20dB", "should be in Hz"),
        ("phy.fft_size=100", "--set phy.fft_size: the FFT size must be a power of two"),
        ("phy.tones_off=0..999999999", "not a tone"),
        ("phy.tones_off=200", "phy.tones_off: tone 200 is outside the band"),
        ("channel.snr_db=-inf", "not a number"),
        ("channel.rx_gain_db=0,0,0,0,0", "at most 4 antennas"),
        ("channel.carrier_offset_hz=11MHz", "half of phy.sample_rate"),
        ("channel.model=trace", "needs channel.trace"),
        ("radio.device=emulater", "Did you mean `emulator`?"),
        ("radio.device=driver=uhd,b200", "`b200` is not KEY=VALUE"),
        ("link.role=a link.feedback=direct", "Use air or udp"),
        ("mimo.scheme=wsfc coding.code=ldpc", "needs conv"),
        ("mimo.scheme=wsfc phy.tx=3", "phy.tx is 3 and phy.rx is 2"),
        ("mimo.scheme=stbc phy.tx=1", "2 or more to transmit"),
        ("mimo.scheme=beam-alamouti phy.tx=1", "2 or more to transmit"),
        ("mimo.scheme=multiuser mimo.users=3 phy.tx=4", "3 users"),
        ("loading.algorithm=chow", "--set loading.algorithm: chow shares out a given rate"),
        ("phy.profile=wlan64 mimo.scheme=stbc loading.rate=481", "--set loading.rate: "),
    ] {
        assert_refused(set(overrides), words);
    }
    set("phy.profile=wlan64 mimo.scheme=vblast loading.rate=481").unwrap();
}

#[test]
fn no_number_may_be_nan_or_absurd() {
    for key in KEYS
        .iter()
        .filter(|key| key.values.contains(" to ") && !key.values.starts_with("text") && !key.values.ends_with("a name"))
    {
        for value in ["nan", "1e30", "-1e30"] {
            assert_refused(set(&format!("{}={value}", key.name)), key.name);
        }
    }
}

#[test]
fn deep_nesting_is_refused() {
    let dotted = ["a"; 70].join(".");
    for opening in ["[".to_owned(), "{a=".to_owned(), format!("{{{dotted}=")] {
        for depth in [70, 400] {
            let closing = if opening == "[" { "]" } else { "}" };
            let text = format!("phy.tx = {}1{}", opening.repeat(depth), closing.repeat(depth));
            assert_refused(parse(&text), "lab/link.toml");
        }
    }
}

#[test]
fn a_key_that_nothing_reads_gets_a_warning() {
    let flowgraph = parse("[channel]\nmodel = 'awgn'\ndoppler_hz = 5\nsnr_db = 9").unwrap();
    assert_eq!(
        Vec::from_iter(flowgraph.warnings(&Reading::all("run")).into_iter().map(|(_, warning)| warning)),
        [
            "lab/link.toml:3: channel.doppler_hz has no effect: it is read only with a channel.model other than awgn and trace"
        ]
    );
}

#[test]
fn every_file_in_flowgraphs_is_built_in_and_sound() {
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/flowgraphs")).unwrap();
    assert_eq!(files.count(), FLOWGRAPHS.1.len());
    for (name, text) in FLOWGRAPHS.1 {
        let flowgraph = parse(text).unwrap();
        assert_eq!(flowgraph.warnings(&Reading::all("run")), [], "{name}");
        assert_eq!((flowgraph.radio.frequency_hz, flowgraph.radio.tx_gain_db), (None, None), "{name}");
    }
}

fn reference() -> String {
    let defaults = Flowgraph::default();
    let mut lines = vec!["\n| Name | What it is |\n|---|---|".to_owned()];
    lines.extend(built_in::summaries().map(|(name, summary)| format!("| `{name}` | {summary} |")));
    lines.push("\n## Keys".into());
    for (table, keys) in tables() {
        lines.push(format!(
            "\n### [{table}]\n\n| Key | Default | Values | Meaning | Read only with |\n|---|---|---|---|---|"
        ));
        lines.extend(keys.iter().map(|key| {
            let (default, need) =
                (key.toml_value(&defaults), key.conditions.first().map_or("", |condition| condition.0));
            format!("| `{}` | `{default}` | {} | {} | {need} |", key.name, key.values, key.help)
        }));
    }
    lines.join("\n") + "\n"
}

#[test]
fn the_manual_lists_every_key() {
    const MARK: &str = "<!-- The rest is written by: UPDATE_DOCS=1 cargo test --lib the_manual_lists_every_key -->\n";
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/flowgraphs.md");
    let page = std::fs::read_to_string(path).unwrap();
    let (prose, listed) = page.split_once(MARK).unwrap();
    if std::env::var_os("UPDATE_DOCS").is_some() {
        return std::fs::write(path, format!("{prose}{MARK}{}", reference())).unwrap();
    }
    assert!(listed == reference(), "docs/flowgraphs.md is out of date. {MARK}");
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_file_is_read_or_refused_by_name(which in 0..FLOWGRAPHS.1.len(), at in 0..500usize, junk in "[ -~\n“µ]{0,6}") {
        let mut letters: Vec<char> = FLOWGRAPHS.1[which].1.chars().collect();
        let at = at % letters.len();
        letters.splice(at..=at, junk.chars());
        if let Err(error) = parse(&String::from_iter(letters)) {
            prop_assert!(error.to_string().starts_with("lab/link.toml"), "{error}");
        }
    }
}
