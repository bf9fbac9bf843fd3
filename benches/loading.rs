//! The CPU time of each loading algorithm, from 64 to 4,096 subchannels.

use std::hint::black_box;
use std::time::Duration;

use criterion::{BenchmarkId, Criterion, criterion_group, criterion_main};
use rand::{RngExt, SeedableRng};
use strum::VariantArray;
use tonefill::internals::loading::{Algorithm, Allocation, Allocator, Goal, Problem, Settings, Table};

/// Each call gets another channel, so that neither the branch predictor nor a warm start knows the answer.
const DRAWS: usize = 64;

fn algorithms(criterion: &mut Criterion) {
    let table = Table::qam(&[0, 2, 4, 6], 1e-3).unwrap();
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    for &algorithm in Algorithm::VARIANTS.iter().filter(|&&algorithm| algorithm != Algorithm::MutualInformation) {
        let mut group = criterion.benchmark_group(<&str>::from(algorithm));
        group
            .warm_up_time(Duration::from_millis(50))
            .measurement_time(Duration::from_millis(200))
            .sample_size(10)
            .nresamples(1000);
        for subchannels in [64, 256, 1024, 4096] {
            let gains: Vec<f64> = (0..DRAWS * subchannels).map(|_| -random.random::<f64>().ln()).collect();
            let mut draws = gains.chunks(subchannels).cycle();
            let goal = Goal::LeastErrors { bits: 2 * subchannels, power: 20.0 * subchannels as f64 };
            let mut allocator = Allocator::new(&Settings { algorithm, ..Settings::default() });
            let mut loading = Allocation::default();
            group.bench_function(BenchmarkId::from_parameter(subchannels), |bencher| {
                bencher.iter_custom(|calls| {
                    let start = cpu_time::ThreadTime::now();
                    for gains in draws.by_ref().take(calls as usize) {
                        let problem = Problem { gains, layers: 1, table: &table, goal };
                        allocator.allocate(&problem, black_box(&mut loading)).unwrap();
                    }
                    start.elapsed()
                });
            });
        }
    }
}

criterion_group!(benches, algorithms);
criterion_main!(benches);
