use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;
use strum::VariantArray;

use super::*;
use crate::loading::GroupGain;

fn vectors() -> Value {
    serde_json::from_str(include_str!("../../../tests/data/loading.json")).unwrap()
}

fn parsed<T: serde::de::DeserializeOwned>(value: &Value) -> T {
    serde_json::from_value(value.clone()).unwrap()
}

fn table_from(value: &Value) -> Table {
    Table::new(&parsed::<Vec<u8>>(&value["bits"]), &parsed::<Vec<f64>>(&value["snr"])).unwrap()
}

/// Thresholds that are not convex when `sizes` has odd ones.
fn qam_table(sizes: &[u8]) -> Table {
    let snr = [0.0, 4.77, 9.55, 27.6, 45.1, 113.9, 179.8, 442.4, 694.2, 1700.0, 2660.0, 6500.0, 10_200.0];
    Table::new(sizes, &sizes.iter().map(|&bits| snr[usize::from(bits)]).collect::<Vec<_>>()).unwrap()
}

fn using(algorithm: Algorithm) -> Settings {
    Settings { algorithm, ..Settings::default() }
}

fn solve(settings: &Settings, problem: &Problem) -> Result<Allocation, Unreachable> {
    let mut allocation = Allocation::default();
    Allocator::new(settings).allocate(problem, &mut allocation).map(|()| allocation)
}

fn rayleigh(count: usize, random: &mut Xoshiro256PlusPlus) -> Vec<f64> {
    (0..count).map(|_| -random.random::<f64>().ln()).collect()
}

#[track_caller]
fn assert_close(ours: f64, expected: f64) {
    assert!((ours - expected).abs() <= 1e-9 * expected + 1e-12, "{ours} is not {expected}");
}

#[test]
fn greedy_is_plain_greedy_and_levin_campello_is_the_optimum() {
    let vectors = vectors();
    for case in vectors["cases"].as_array().unwrap() {
        let table = table_from(&vectors["tables"][case["table"].as_str().unwrap()]);
        let gains: Vec<f64> = parsed(&case["gains"]);
        let run =
            |algorithm, goal| solve(&using(algorithm), &Problem { gains: &gains, layers: 1, table: &table, goal });
        for answer in case["rate_adaptive"].as_array().unwrap() {
            let goal = Goal::MostBits { power: parsed(&answer["budget"]) };
            assert_eq!(run(Algorithm::Greedy, goal).unwrap().total_bits(), answer["greedy_bits"], "{answer}");
            let best = run(Algorithm::LevinCampello, goal).unwrap();
            assert_eq!(best.total_bits(), answer["bits"], "{answer}");
            assert_close(best.total_power(), parsed(&answer["power"]));
        }
        for answer in case["margin_adaptive"].as_array().unwrap() {
            let goal = Goal::LeastPower { bits: parsed(&answer["target_bits"]) };
            let (greedy, best) = (run(Algorithm::Greedy, goal), run(Algorithm::LevinCampello, goal));
            assert_eq!([greedy.is_err(), best.is_err()], [answer["power"].is_null(); 2], "{answer}");
            for (ours, field) in [(greedy, "greedy_power"), (best, "power")] {
                if let Some(power) = answer[field].as_f64() {
                    assert_close(ours.unwrap().total_power(), power);
                }
            }
        }
    }
}

#[test]
fn water_filling_meets_known_answers() {
    for case in vectors()["water_filling"].as_array().unwrap() {
        let gap: f64 = parsed(&case["gap"]);
        let gains: Vec<f64> = parsed::<Vec<f64>>(&case["gains"]).iter().map(|gain| gain / gap).collect();
        for (answer, power) in [(&case["max_rate"], "budget"), (&case["min_power"], "power")] {
            assert_close(water_filling::capacity_bits(&gains, parsed(&answer[power])), parsed(&answer["rate"]));
        }
    }
}

/// The least power for each total of bits, from trying every allocation.
fn exhaustive(gains: &[f64], table: &Table) -> Vec<f64> {
    let levels = table.bits().len();
    let mut least = vec![f64::INFINITY; gains.len() * 10 + 1];
    for choice in 0..levels.pow(gains.len() as u32) {
        let level = |index: usize| choice / levels.pow(index as u32) % levels;
        let bits: usize = (0..gains.len()).map(|index| usize::from(table.bits()[level(index)])).sum();
        least[bits] = least[bits].min((0..gains.len()).map(|index| table.snr()[level(index)] / gains[index]).sum());
    }
    least
}

#[test]
fn optimal_algorithms_agree_with_exhaustive_search() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let cases: [(Algorithm, &[u8]); 4] = [
        (Algorithm::Greedy, &[0, 2, 4, 6]),
        (Algorithm::LevinCampello, &[0, 2, 4, 6]),
        (Algorithm::LevinCampello, &[0, 1, 2, 4, 6]),
        (Algorithm::LevinCampello, &[0, 1, 2, 3, 4, 5, 6]),
    ];
    for (algorithm, sizes) in cases {
        // One allocator throughout, so that Levin-Campello starts from all manner of loadings.
        let (table, mut allocator, mut ours) =
            (qam_table(sizes), Allocator::new(&using(algorithm)), Allocation::default());
        for _ in 0..60 {
            let gains = rayleigh(5, &mut random);
            let least = exhaustive(&gains, &table);
            let (bits, power) = (random.random_range(0..34), random.random_range(0.0..900.0));
            let problem = |goal| Problem { gains: &gains, layers: 1, table: &table, goal };
            allocator.allocate(&problem(Goal::MostBits { power }), &mut ours).unwrap();
            assert_eq!(Some(ours.total_bits()), least.iter().rposition(|&needed| needed <= power));
            let outcome = allocator.allocate(&problem(Goal::LeastPower { bits }), &mut ours);
            let most_bits = least[..=bits].iter().rposition(|needed| needed.is_finite()).unwrap();
            assert_eq!(outcome, if most_bits == bits { Ok(()) } else { Err(Unreachable { most_bits }) });
            assert_close(ours.total_power(), least[most_bits]);
        }
    }
}

#[test]
fn every_algorithm_keeps_its_rate_its_power_and_its_groups() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    for &algorithm in Algorithm::VARIANTS {
        for (tones, group_tones, rate) in [(48, 1, 192), (48, 4, 192), (48, 1, 500), (234, 4, 1000), (50, 8, 72)] {
            let settings = Settings { group_tones, rate_bits: Some(rate), ..using(algorithm) };
            assert_eq!(settings.check(tones, 2), Ok(()));
            for _ in 0..20 {
                let (gains, table) = (rayleigh(2 * tones, &mut random), qam_table(algorithm.sizes()));
                let problem = Problem { gains: &gains, layers: 2, table: &table, goal: settings.goal(4800.0) };
                let ours = solve(&settings, &problem).unwrap_or_else(|error| panic!("{settings:?}: {error}"));
                assert_eq!(ours.total_bits(), rate);
                assert_close(ours.total_power(), 4800.0);
                for index in 0..2 * tones {
                    let first = index / (2 * group_tones) * 2 * group_tones + index % 2;
                    assert_eq!((ours.bits[index], ours.power[index]), (ours.bits[first], ours.power[first]));
                    assert_eq!(ours.bits[index] > 0, ours.power[index] > 0.0);
                }
            }
        }
    }
}

#[test]
fn quick_algorithms_come_close_to_the_optimum() {
    let gains = rayleigh(256, &mut Xoshiro256PlusPlus::seed_from_u64(3));
    let table = qam_table(&[0, 2, 4, 6]);
    let problem = Problem { gains: &gains, layers: 1, table: &table, goal: Goal::LeastPower { bits: 512 } };
    let power = |algorithm| solve(&using(algorithm), &problem).unwrap().total_power();
    let loss_db = |algorithm| crate::base::to_db(power(algorithm) / power(Algorithm::Greedy));
    use Algorithm::*;
    for (algorithm, most_db) in [(Ubaa, 0.05), (Piazzo, 0.05), (Chow, 0.5), (Lagrange, 1.0), (Subset, 1.5)] {
        assert!((-1e-9..most_db).contains(&loss_db(algorithm)), "{algorithm:?}: {}", loss_db(algorithm));
    }
    assert!(loss_db(Fixed) > 3.0);
}

#[test]
fn group_lambert_forms_three_equal_groups() {
    let (gains, table) = ([1.0, 9.0, 3.0, 7.0, 5.0, 0.5, 8.0, 4.0], qam_table(&[0, 2, 4, 6]));
    let problem =
        Problem { gains: &gains, layers: 1, table: &table, goal: Goal::LeastErrors { bits: 24, power: 99.0 } };
    assert_eq!(solve(&using(Algorithm::GroupLambert), &problem).unwrap().bits, [0, 6, 2, 4, 4, 0, 6, 2]);
}

#[test]
fn the_layer_detected_first_keeps_the_extra_margin() {
    let table = qam_table(&[0, 2]);
    let problem = Problem { gains: &[1.0; 3], layers: 3, table: &table, goal: Goal::LeastPower { bits: 6 } };
    let ours = solve(&Settings { layer_margin_db: 10.0, ..using(Algorithm::Chow) }, &problem).unwrap();
    ours.power.iter().zip([955.0, 95.5, 9.55]).for_each(|(&power, expected)| assert_close(power, expected));
}

#[test]
fn a_group_is_judged_by_its_mean_or_its_centre() {
    let table = qam_table(&[0, 2]);
    let problem = Problem { gains: &[1.0, 1.0, 8.0], layers: 1, table: &table, goal: Goal::LeastPower { bits: 6 } };
    for (group_gain, gain) in [(GroupGain::Equivalent, 2.0), (GroupGain::Centre, 1.0)] {
        let ours = solve(&Settings { group_tones: 3, group_gain, ..using(Algorithm::Greedy) }, &problem).unwrap();
        assert_close(ours.power[0], 9.55 / gain);
    }
}

#[test]
fn only_a_long_frame_gets_a_second_pass() {
    let (gains, table) = (rayleigh(192, &mut Xoshiro256PlusPlus::seed_from_u64(4)), qam_table(&[0, 2, 4, 6]));
    let problem = Problem { gains: &gains, layers: 1, table: &table, goal: Goal::MostBits { power: 5000.0 } };
    let bits = |frame_per, symbols| {
        let (mut allocator, mut ours) =
            (Allocator::new(&Settings { frame_per, ..using(Algorithm::Greedy) }), Allocation::default());
        allocator.set_frame(symbols, 0.5);
        allocator.allocate(&problem, &mut ours).unwrap();
        ours.total_bits()
    };
    assert_eq!(bits(Some(0.01), 2), bits(None, 2));
    assert!(bits(Some(0.01), 44) < bits(None, 44));
    assert!(bits(Some(0.001), 44) < bits(Some(0.01), 44));
}

#[test]
fn wild_problems_give_sound_answers() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(5);
    let wild = [0.0, -1.0, f64::NAN, f64::INFINITY, 1e-320, 1e-90, 1e300, 1.0, 1.0, 0.3, 40.0];
    let falling = Table::new(&[0, 3, 4, 16], &[0.0, 5.0, 1e-30, 1e30]).unwrap();
    let tables = [qam_table(&[0, 2, 4, 6]), qam_table(&[0, 1]), qam_table(Algorithm::Greedy.sizes()), falling];
    for (round, &algorithm) in Algorithm::VARIANTS.iter().cycle().take(600).enumerate() {
        let active_tones = random.random_bool(0.3).then(|| random.random_range(0..9));
        let mut allocator = Allocator::new(&Settings { group_tones: round / 10 % 4, active_tones, ..using(algorithm) });
        for _ in 0..30 {
            let mut pick = || wild[random.random_range(0..wild.len())];
            let (gains, power): (Vec<f64>, f64) = ((0..round % 13).map(|_| pick()).collect(), pick());
            let bits = random.random_range(0..60);
            let goal = [Goal::MostBits { power }, Goal::LeastPower { bits }, Goal::LeastErrors { bits, power }];
            let (goal, table) = (goal[random.random_range(0..3)], &tables[random.random_range(0..4)]);
            let mut ours = Allocation::default();
            let outcome = allocator.allocate(&Problem { gains: &gains, layers: round % 3, table, goal }, &mut ours);
            assert!(ours.bits.iter().zip(&gains).all(|(&bits, &gain)| bits == 0 || gain > 0.0));
            assert!(outcome.err().is_none_or(|error| error.most_bits < bits), "{algorithm:?} {gains:?} {goal:?}");
            if power.is_normal() && power > 0.0 {
                assert!(ours.power.iter().all(|power| power.is_finite() && *power >= 0.0), "{algorithm:?} {ours:?}");
                assert!(matches!(goal, Goal::LeastPower { .. }) || ours.total_power() <= power * (1.0 + 1e-9));
            }
        }
    }
}

#[test]
fn meaningless_settings_are_refused_with_the_reason() {
    let reason = |settings: Settings| settings.check(48, 2).unwrap_err();
    assert!(reason(using(Algorithm::Ubaa)).contains("needs loading.rate"));
    assert!(reason(Settings { rate_bits: Some(600), ..using(Algorithm::Ubaa) }).contains("576 bits"));
    assert!(reason(Settings { rate_bits: Some(193), ..using(Algorithm::Piazzo) }).contains("192 bits"));
    assert!(reason(Settings { frame_per: Some(0.1), ..using(Algorithm::Fixed) }).contains("needs greedy"));
    assert!(reason(Settings { active_tones: Some(9), ..using(Algorithm::Greedy) }).contains("only subset"));
}
