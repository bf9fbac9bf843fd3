//! The models, the noise and the capacity.

use super::*;

fn rayleigh_models() -> impl Iterator<Item = Model> {
    Model::VARIANTS.iter().copied().filter(|model| model.is_rayleigh())
}

/// The mean power at each delay, over many draws.
fn delay_profile(model: Model, sample_rate_hz: f64) -> Vec<f64> {
    const LEN: usize = 1024;
    const DRAWS: usize = 500;
    let dimensions = Dimensions { sample_rate_hz, ..dimensions(1, 4) };
    let settings = Settings { redraw_s: Some(LEN as f64 / sample_rate_hz), ..noiseless(model) };
    let mut emulator = Emulator::new(&settings, dimensions, 2).unwrap();
    let mut profile = vec![0.0; LEN];
    for _ in 0..DRAWS {
        for taps in impulse_response(&mut emulator, dimensions, 0, LEN).antennas() {
            profile.iter_mut().zip(taps).for_each(|(sum, tap)| *sum += f64::from(tap.norm_sqr()) / (4 * DRAWS) as f64);
        }
    }
    profile
}

fn rms_delay(profile: &[f64]) -> f64 {
    let moment =
        |order| profile.iter().zip(0..).map(|(power, delay)| power * f64::from(delay).powi(order)).sum::<f64>();
    (moment(2) / moment(0) - (moment(1) / moment(0)).powi(2)).sqrt()
}

fn mean_capacity(settings: &Settings, dimensions: Dimensions, samples: usize) -> f64 {
    let mut emulator = Emulator::new(settings, dimensions, 3).unwrap();
    heard(&mut emulator, &signal(dimensions.tx_antennas, samples, |_, _| Complex32::ZERO), dimensions.rx_antennas);
    emulator.capacity_bits() / samples as f64
}

#[test]
fn noise_follows_the_nominal_power_and_the_timed_step() {
    let settings = Settings { snr_db: 20.0, snr_step_db: -15.0, snr_step_at_s: 5e-3, ..Settings::default() };
    let noise = through(&settings, &signal(2, 200_000, |_, _| Complex32::ZERO));
    assert_near(to_db(POWER / power(&noise[..100_000])), 20.0, 0.05);
    assert_near(to_db(POWER / power(&noise[100_000..])), 5.0, 0.05);
}

#[test]
fn every_model_has_a_mean_gain_of_one() {
    for model in rayleigh_models() {
        assert_near(delay_profile(model, RATE_HZ).iter().sum(), 1.0, 0.07);
    }
}

#[test]
fn delay_spreads_are_those_of_the_standards() {
    assert_near(rms_delay(&delay_profile(Model::Indoor, RATE_HZ)), 1.0, 0.03);
    assert_near(rms_delay(&delay_profile(Model::Room, RATE_HZ)), 0.93, 0.03);
    let spreads_ns = [46.0, 633.0, 370.0, 50.0, 50.0, 15.6, 50.0, 99.0];
    for (model, spread_ns) in rayleigh_models().skip(2).zip(spreads_ns) {
        assert_near(rms_delay(&delay_profile(model, 200e6)) * 5.0 / spread_ns, 1.0, 0.05);
    }
}

#[test]
fn fading_is_rayleigh_with_a_bessel_autocorrelation_and_independent_between_pairs() {
    const CYCLE_SAMPLES: usize = 200;
    let settings = Settings { doppler_hz: RATE_HZ / CYCLE_SAMPLES as f64, ..noiseless(Model::Indoor) };
    let output = heard(&mut Emulator::new(&settings, dimensions(1, 4), 4).unwrap(), &tone(0.0, 300_000), 4);
    let gains: Vec<Vec<_>> = output.antennas().map(|antenna| antenna.iter().copied().map(widen).collect()).collect();
    for lag in [0, 20, 50, 77, 122, 200, 400] {
        let measured = gains.iter().map(|gains| autocorrelation(gains, lag)).sum::<Complex64>() / 4.0;
        assert_near((measured - libm::j0(TAU * lag as f64 / CYCLE_SAMPLES as f64)).norm(), 0.0, 0.06);
    }
    for level in [0.01, 0.1, 1.0, 3.0] {
        let share_below = mean(gains.concat().iter().map(|gain| f64::from(gain.norm_sqr() < level)));
        assert_near(share_below / (1.0 - f64::exp(-level)), 1.0, 0.1);
    }
    let crossed: Vec<_> = gains[0].iter().zip(&gains[1]).map(|(a, b)| a * b.conj()).collect();
    assert_near(component(&crossed, 0.0).norm(), 0.0, 0.1);
}

/// A smooth gain lies almost on the line between its neighbours, so what is left is the steps.
#[test]
fn gains_move_smoothly_even_as_the_doppler_changes() {
    let mut emulator = Emulator::new(&noiseless(Model::Indoor), dimensions(1, 1), 5).unwrap();
    let mut gains: Vec<Complex64> = Vec::new();
    for doppler_hz in [0.0, 3.0, 13.0, 150.0, 20.0] {
        emulator.set_doppler_hz(doppler_hz);
        gains.extend(heard(&mut emulator, &tone(0.0, 100_000), 1).antenna(0).iter().copied().map(widen));
    }
    assert_eq!(gains[100], gains[99_999]);
    assert!((gains[300_000] - gains[350_000]).norm() > 0.1);
    let errors: Vec<_> = gains[100..].windows(601).map(|run| run[300] - (run[0] + run[600]) / 2.0).collect();
    assert!(errors.chunks(100_000).all(|errors| to_db(power(errors)) < -55.0));
}

#[test]
fn awgn_has_the_capacity_of_orthogonal_streams() {
    for (tx, rx) in [(1, 1), (1, 2), (2, 2), (3, 2), (3, 3), (3, 4), (4, 4)] {
        let (streams, gain) = (tx.min(rx) as f64, tx.max(rx) as f64);
        let settings = Settings { snr_db: 10.0, ..noiseless(Model::Awgn) };
        let expected = streams * (1.0 + 10.0 * gain / streams).log2();
        assert_near(mean_capacity(&settings, dimensions(tx, rx), 100), expected, 1e-4);
    }
}

/// Telatar's integral over the density of a Wishart eigenvalue, with equal power on both antennas.
/// At 30 dB water-filling adds under 0.02 bit to it.
#[test]
fn indoor_2x2_has_the_ergodic_capacity_of_rayleigh_fading() {
    let density = |gain: f64| (1.0 + (1.0 - gain).powi(2)) * (-gain).exp();
    let gains = (0..300_000).map(|step| (f64::from(step) + 0.5) * 1e-4);
    let expected: f64 = gains.map(|gain| (1.0 + 500.0 * gain).log2() * density(gain) * 1e-4).sum();
    let settings = Settings { snr_db: 30.0, redraw_s: Some(64.0 / RATE_HZ), ..Settings::default() };
    assert_near(mean_capacity(&settings, dimensions(2, 2), 64 * 5000), expected, 0.08);
}

#[test]
fn water_filling_gives_a_weak_mode_nothing() {
    let tx = ChainFaults { gain_db: [0.0, -20.0, 0.0, 0.0], ..ChainFaults::default() };
    let settings = Settings { snr_db: 0.0, tx, ..noiseless(Model::Awgn) };
    assert_near(mean_capacity(&settings, dimensions(2, 2), 100), 3f64.log2(), 1e-4);
}

#[test]
fn capacity_follows_the_channel_that_is_applied() {
    let settings = Settings { doppler_hz: 20.0, ..noiseless(Model::Indoor) };
    let mut silent = Emulator::new(&settings, dimensions(1, 1), 9).unwrap();
    let mut noisy = Emulator::new(&Settings { snr_db: 50.0, ..settings }, dimensions(1, 1), 9).unwrap();
    let expected = mean((0..200).map(|_| {
        impulse_response(&mut noisy, dimensions(1, 1), 0, 10_000);
        let response = impulse_response(&mut silent, dimensions(1, 1), 0, 10_000);
        let taps: Vec<_> = response.antenna(0)[..16].iter().map(|&tap| widen(tap) * 16.0).collect();
        mean((0..64).map(|tone| (1.0 + from_db(50.0) * component(&taps, f64::from(tone) / 64.0).norm_sqr()).log2()))
    }));
    assert_near(noisy.capacity_bits() / 2e6, expected, 0.05);
}

#[test]
fn a_channel_that_cannot_be_made_is_refused() {
    let refusal = |settings: Settings| Emulator::new(&settings, dimensions(2, 2), 1).err().unwrap().to_string();
    assert!(refusal(noiseless(Model::Trace)).contains("needs channel.trace"));
    assert!(refusal(Settings { delay_spread_ns: 1e6, ..noiseless(Model::TdlA) }).contains("channel.delay_spread_ns"));
}

/// The first tap between each of three antennas and each of three, indexed `[tx][rx]`, and the power of all taps, in many draws.
fn first_taps(settings: Settings) -> Vec<([[Complex64; 3]; 3], f64)> {
    let settings = Settings { redraw_s: Some(48.0 / RATE_HZ), ..settings };
    let mut emulator = Emulator::new(&settings, dimensions(3, 3), 5).unwrap();
    let draw = |_| {
        let responses = [0, 1, 2].map(|tx| impulse_response(&mut emulator, dimensions(3, 3), tx, 16));
        let power: f32 = responses.iter().flat_map(|it| it.antennas().flatten()).map(Complex32::norm_sqr).sum();
        (responses.map(|it| [0, 1, 2].map(|rx| widen(it.antenna(rx)[0]))), f64::from(power) / 9.0)
    };
    (0..4000).map(draw).collect()
}

#[test]
fn antennas_are_correlated_as_the_kronecker_model_has_it() {
    let draws = first_taps(Settings { tx_correlation: 0.9, rx_correlation: 0.5, ..noiseless(Model::Room) });
    assert_near(mean(draws.iter().map(|draw| draw.1)), 1.0, 0.03);
    for (tx, rx) in (0..3).flat_map(|tx| (0..3).map(move |rx| (tx, rx))) {
        let covariance = mean(draws.iter().map(|(taps, _)| (taps[tx][rx] * taps[0][0].conj()).re));
        assert_near(covariance / (8.0 / 15.0), 0.9_f64.powi(tx as i32) * 0.5_f64.powi(rx as i32), 0.05);
    }
}

#[test]
fn a_line_of_sight_has_the_moments_of_rice_and_a_rank_of_one() {
    let draws = first_taps(Settings { rician_k_db: Some(6.0), ..noiseless(Model::Room) });
    assert_near(mean(draws.iter().map(|draw| draw.1)), 1.0, 0.02);
    // A Rician gain's power has the mean A² + σ², and the variance 2A²σ² + σ⁴.
    let [power, square] = [1, 2].map(|order| mean(draws.iter().map(|(taps, _)| taps[1][2].norm_sqr().powi(order))));
    let direct = (2.0 * power * power - square).sqrt();
    assert_near(to_db(direct / (1.0 - direct)), 6.0, 0.3);
    for (taps, _) in first_taps(Settings { rician_k_db: Some(60.0), ..noiseless(Model::Room) }) {
        assert!((taps[0][0] * taps[2][1] - taps[0][1] * taps[2][0]).norm() < 0.01);
    }
}
