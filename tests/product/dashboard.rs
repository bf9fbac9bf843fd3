//! The dashboard of a real link, driven in tmux.

mod tmux;

use tmux::Tmux;

use crate::support::TONEFILL;

fn start(variable: &str, options: &str) -> Tmux {
    let line = format!("--seconds 300 --set phy.sample_rate=1e6 {options}");
    let tmux = Tmux::start(&Vec::from_iter([variable, TONEFILL].into_iter().chain(line.split_whitespace())));
    tmux.wait_for("% of capacity");
    tmux
}

/// The figure that the link measures, in the panel's row of that name.
fn figure(screen: &str, label: &str) -> Option<f64> {
    let rows = screen.split('│').filter_map(|cell| cell.strip_prefix(label));
    rows.filter_map(|rest| rest.split_whitespace().next()?.parse().ok()).next()
}

fn title(screen: &str) -> &str {
    screen.lines().next().unwrap_or_default()
}

#[test]
fn the_loading_follows_the_snr_keys_down_to_a_dead_link_and_back() {
    let tmux = start("NO_COLOR=", "--set channel.model=awgn");
    let is_near = |screen: &str, snr_db: f64| figure(screen, "SNR").is_some_and(|it| (it - snr_db).abs() < 2.0);
    tmux.wait_until(|screen| is_near(screen, 25.0) && figure(screen, "loaded") > Some(2500.0));
    tmux.run(&["send-keys", "PageDown", "PageDown", "Up", "Up", "Down"]);
    tmux.wait_for("SNR 6 dB");
    tmux.wait_until(|screen| is_near(screen, 6.0) && figure(screen, "loaded").is_some_and(|bits| bits < 1500.0));
    tmux.run(&["send-keys", "PageDown", "PageDown", "PageDown"]);
    assert!(tmux.wait_for("Signal but no preamble").contains("raise channel.snr_db"));
    tmux.run(&["send-keys", "PageUp", "PageUp", "PageUp", "PageUp"]);
    tmux.wait_until(|screen| is_near(screen, 20.0) && screen.contains("bits 2") && !screen.contains("preamble"));
    assert!(tmux.leave_with("q").contains("status 0"));
}

#[test]
fn the_receiver_measures_the_doppler_that_the_keys_ask_for() {
    let tmux = start("NO_COLOR=", "--set channel.doppler_hz=0");
    tmux.wait_until(|screen| figure(screen, "Doppler").is_some_and(|hz| hz < 5.0));
    tmux.run(&["send-keys", "Right", "Right", "Right", "Right", "Right", "Right", "Left"]);
    tmux.wait_for("Doppler 50 Hz");
    tmux.wait_until(|screen| figure(screen, "Doppler").is_some_and(|hz| (30.0..80.0).contains(&hz)));
}

#[test]
fn each_scheme_goes_on_the_air_in_turn() {
    let tmux = start("NO_COLOR=", "--set channel.doppler_hz=0 --set coding.code=conv");
    for scheme in ["vblast", "svd", "stbc", "beam-alamouti", "wsfc", "multiuser"] {
        tmux.run(&["send-keys", "s"]);
        tmux.wait_until(|screen| title(screen).contains(scheme));
    }
    tmux.run(&["send-keys", "s"]);
    tmux.wait_for("s auto");
}

#[test]
fn one_antenna_survives_every_scheme_key() {
    let tmux = start("NO_COLOR=", "--set phy.tx=1 --set phy.rx=1");
    for _ in 0..7 {
        let before = title(&tmux.wait_for("on the air")).to_owned();
        tmux.run(&["send-keys", "s"]);
        tmux.wait_until(|screen| title(screen) != before && screen.contains("bits 1"));
    }
    assert!(tmux.leave_with("q").contains("status 0"));
}

#[test]
fn it_pauses_helps_resizes_and_gives_the_terminal_back() {
    let tmux = start("NO_COLOR=", "");
    assert!(tmux.run(&["capture-pane", "-p", "-e"]).contains("\x1b[3"), "no colour");
    tmux.run(&["send-keys", "p"]);
    let paused = title(&tmux.wait_for("PAUSED")).to_owned();
    tmux.run(&["send-keys", "Up", "?"]);
    tmux.wait_for("SNR 26 dB");
    assert_eq!(title(&tmux.wait_for("Freeze the view")), paused);
    tmux.run(&["send-keys", "?", "p"]);
    tmux.wait_until(|screen| screen.contains("Goodput") && !screen.contains("PAUSED") && !screen.contains("Help"));

    for (width, height, phrase) in [("140", "40", "Load, of one core"), ("50", "14", "72x20"), ("80", "24", "CPU%")] {
        tmux.run(&["resize-window", "-x", width, "-y", height]);
        // On a busy host, the advice about that takes the place of the hint and of the load.
        tmux.wait_until(|screen| screen.contains(phrase) || screen.contains("The host is too slow"));
    }
    let screen = tmux.leave_with("q");
    assert!(screen.contains("Delivered") && screen.contains("status 0") && !screen.contains('╭'), "{screen}");
}

#[test]
fn no_color_is_honoured_and_ctrl_c_gives_a_summary() {
    let tmux = start("NO_COLOR=1", "");
    let screen = tmux.run(&["capture-pane", "-p", "-e"]);
    assert!(!screen.replace("\x1b[39m", "").contains("\x1b[3"), "{screen:?}");
    let screen = tmux.leave_with("C-c");
    assert!(screen.contains("Delivered") && screen.contains("status 0"), "{screen}");
}

#[test]
fn a_key_that_is_not_taken_up_says_why() {
    let tmux = start("NO_COLOR=", "");
    tmux.run(&["send-keys", "s", "s", "s", "s", "s"]);
    assert!(!title(&tmux.wait_for("needs conv")).contains("wsfc"));
}

#[test]
#[cfg(feature = "soapy")]
fn the_radio_page_shows_a_mock_radio_and_moves_its_gains_but_never_past_the_one_given() {
    use crate::devices::mock_radio::{Mock, load_mocks};
    let (mock, mut loading) = (Mock::new("usrp", "elastic=1"), std::process::Command::new("env"));
    let (name, folder) = load_mocks(&mut loading).get_envs().next().unwrap();
    let line = format!(
        "{}={} {TONEFILL} --set radio.device={} --set phy.sample_rate=1e6 --set radio.frequency_hz=2.45e9 \
         --set radio.tx_gain_db=20 --set radio.rx_gain_db=20 --set link.callsign=N0CALL",
        name.display(),
        folder.unwrap().display(),
        mock.device()
    );
    let tmux = Tmux::start(&Vec::from_iter(line.split_whitespace()));
    tmux.wait_for("with N0CALL");
    tmux.run(&["send-keys", "r"]);
    let screen = tmux.wait_until(|screen| screen.contains("headroom") && screen.contains("2 ") && screen.contains('▓'));
    for words in ["Spectrum, dBFS", "-500 kHz", "Waterfall", "2450.000 MHz", "loopback", "call sign", "hears us"] {
        assert!(screen.contains(words), "no {words} in:\n{screen}");
    }
    let gains = |screen: &str| ["receive gain", "transmit gain"].map(|label| figure(screen, label).unwrap_or(0.0));
    tmux.run(&["send-keys", "}"]);
    assert_eq!(gains(&tmux.wait_for("never passes radio.tx_gain_db")), [20.0, 20.0]);
    tmux.run(&["send-keys", "{", "{", "{", "}", "]"]);
    tmux.wait_until(|screen| gains(screen) == [22.0, 16.0]);
    tmux.run(&["send-keys", "}", "}", "}", "}", "a"]);
    tmux.wait_until(|screen| gains(screen)[1] == 20.0 && screen.contains("dB, auto"));
    assert!(tmux.leave_with("q").contains("status 0"));
    mock.assert_well_treated();
}
