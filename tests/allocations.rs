//! The sample path allocates nothing once it is running.
//!
//! Every thread's allocations count, so there is one test, which no other can run beside.

use std::alloc::{GlobalAlloc, Layout, System};
use std::backtrace::Backtrace;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use strum::VariantNames;
use tonefill::internals::flowgraph::{Feed, Flowgraph, cores};
use tonefill::internals::link::{Cell, Role};
use tonefill::internals::loading::Algorithm;
use tonefill::internals::mimo::Scheme;
use tonefill::internals::pipeline::{self, Link, Monitor, Run, Snapshot};

const WARM_UP_FRAMES: usize = 8;
const WATCHED_FRAMES: usize = 24;
/// Each of up to six threads allocates twice the first time that it has to wait on its queue, whenever that is. So does
/// each decoder.
const FIRST_WAITS: usize = 12;

static IS_WATCHING: AtomicBool = AtomicBool::new(false);
static FIRST_ALLOCATION: Mutex<Option<Backtrace>> = Mutex::new(None);

struct Watchful;

#[global_allocator]
static ALLOCATOR: Watchful = Watchful;

// SAFETY: the system's allocator does all the work. Growing and zeroing go through `alloc` by default.
unsafe impl GlobalAlloc for Watchful {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if IS_WATCHING.swap(false, Ordering::SeqCst) {
            *FIRST_ALLOCATION.lock().unwrap() = Some(Backtrace::force_capture());
        }
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// Where the first allocation during `work` was made, on any thread.
fn allocation_during(work: impl FnOnce()) -> Option<String> {
    IS_WATCHING.store(true, Ordering::SeqCst);
    work();
    let has_allocated = !IS_WATCHING.swap(false, Ordering::SeqCst);
    has_allocated.then(|| {
        let trace = FIRST_ALLOCATION.lock().unwrap().take().map(|trace| trace.to_string()).unwrap_or_default();
        trace.lines().filter(|line| line.contains("tonefill::")).take(4).collect::<Vec<_>>().join("\n")
    })
}

/// The SNR rises while it is watched, so that buffers sized by the first frames are found out.
fn on_one_thread(flowgraph: &Flowgraph) -> Option<String> {
    let mut link = Link::new(flowgraph, Run { seed: 1, ..Run::default() }).unwrap();
    let mut exchange = |snr_db: f64| {
        link.air.emulators[0].set_snr_db(snr_db);
        assert!(link.step().unwrap());
        link.receivers.halves[0].rx.peer.window.bytes_delivered
    };
    let before = (0..WARM_UP_FRAMES).map(|_| exchange(15.0)).max();
    let mut after = None;
    let found = allocation_during(|| after = (0..WATCHED_FRAMES).map(|frame| exchange(12.0 + frame as f64)).max());
    assert!(after > before, "the link carried nothing");
    found
}

/// The receiver of one link hears the transmitter of another, once its own has fallen silent.
fn with_a_new_peer(flowgraph: &Flowgraph) -> Option<String> {
    let [mut link, mut other] = [1, 2].map(|seed| Link::new(flowgraph, Run { seed, ..Run::default() }).unwrap());
    (0..WARM_UP_FRAMES).for_each(|_| assert!(link.step().unwrap() && other.step().unwrap()));
    let receiver = &mut link.receivers.halves[0];
    let (mut now_sample, before) = (receiver.rx.received().end + 10_000_000, receiver.rx.peer.last_header.unwrap());
    let found = allocation_during(|| {
        for _ in 0..WATCHED_FRAMES {
            other.step().unwrap();
            receiver.receive(now_sample, &other.parcel().received[0]).unwrap();
            now_sample = receiver.rx.received().end;
        }
    });
    assert_ne!(receiver.rx.peer.last_header.unwrap().session, before.session);
    found
}

/// What is allocated for each frame or snapshot shows in every stretch that is watched.
fn on_its_own_threads(flowgraph: &Flowgraph) -> Option<String> {
    let stop = Arc::<AtomicBool>::default();
    let [(monitor, reporter), (far_monitor, far_reporter)] = [stop.clone(), stop].map(Monitor::pair);
    // The link makes a new snapshot only while its watcher holds all the old ones, as this one might on a busy host.
    for monitor in [&monitor, &far_monitor].repeat(32) {
        monitor.recycle(Snapshot { tones: vec![Cell::default(); 4096], ..Default::default() });
    }
    let wait_for_snapshots = |mut count: usize| {
        monitor.snapshots.try_iter().for_each(|snapshot| monitor.recycle(snapshot));
        while count > 0 {
            std::thread::sleep(Duration::from_millis(1));
            match monitor.snapshots.try_recv() {
                Ok(snapshot) => {
                    count -= usize::from(snapshot.totals.feedback_heard >= 40);
                    monitor.recycle(snapshot);
                }
                Err(cause) => assert!(cause.is_empty(), "the link ended early"),
            }
        }
    };
    let is_station = flowgraph.link.role == Role::A;
    let far_station = is_station.then(|| flowgraph.with(&["link.role=b".into()]).unwrap());
    std::thread::scope(|scope| {
        let run = Run { seed: 1, air_seconds: Some(600.0), is_fast: !is_station, ..Run::default() };
        for (flowgraph, reporter) in std::iter::once(flowgraph).chain(&far_station).zip([reporter, far_reporter]) {
            scope.spawn(move || {
                pipeline::run(&flowgraph.clone().for_one_run(Feed::Link, None, None), run, reporter)
                    .and_then(|ending| ending.outcome)
                    .unwrap()
            });
        }
        wait_for_snapshots(1);
        let decoders = (1 + usize::from(is_station)) * flowgraph.decoder_threads(Feed::Link, cores());
        let found = (0..=FIRST_WAITS + 2 * decoders)
            .try_fold(String::new(), |_, _| allocation_during(|| wait_for_snapshots(6)));
        monitor.stop();
        found
    })
}

fn configurations() -> Vec<String> {
    let schemes = Scheme::VARIANTS.iter().chain(&["auto"]).flat_map(|&scheme| {
        let codes = if scheme == "wsfc" { &["conv"][..] } else { &["none", "conv", "ldpc"] };
        codes.iter().map(move |code| format!("mimo.scheme={scheme} coding.code={code}"))
    });
    let algorithms = Algorithm::VARIANTS.iter().map(|&algorithm| {
        let amount = if algorithm == "fixed" { "bits=2" } else { "rate=192" };
        format!("phy.profile=wlan64 mimo.scheme=vblast loading.algorithm={algorithm} loading.{amount}")
    });
    let shapes = ["phy.tx=1 phy.rx=1", "phy.tx=4 phy.rx=4", "phy.profile=wimax512 phy.estimator=ls"];
    schemes.chain(algorithms).chain(shapes.map(String::from)).collect()
}

#[test]
fn a_running_link_allocates_nothing() {
    assert!(allocation_during(|| drop(std::hint::black_box(vec![1]))).is_some(), "the allocator sees nothing");

    let check = |keys: &str, run: fn(&Flowgraph) -> Option<String>| {
        let flowgraph = Flowgraph::load(None, &Vec::from_iter(keys.split_whitespace().map(String::from))).unwrap();
        run(&flowgraph).map(|place| format!("With {keys}:\n{place}\n"))
    };
    let air = tempfile::tempdir().unwrap();
    let [fdd, tdd] = ["fdd", "tdd"].map(|duplex| {
        format!("link.role=a link.duplex={duplex} phy.sample_rate=2e6 radio.air={}", air.path().display())
    });
    let with_decoders = format!("{fdd} phy.decode_threads=2");
    let threaded = [
        "link.feedback=direct",
        "phy.decode_threads=2 link.feedback_delay=3",
        "link.feedback=air",
        "link.role=pair phy.sample_rate=2e6",
        "link.feedback_loss=0.3 channel.clock_offset_ppm=20",
        &fdd,
        &tdd,
        &with_decoders,
    ];
    let mut failures = String::from_iter(threaded.into_iter().filter_map(|keys| check(keys, on_its_own_threads)));
    failures.extend(configurations().iter().filter_map(|keys| check(keys, on_one_thread)));
    failures.extend(check("link.feedback=direct", with_a_new_peer));
    assert!(failures.is_empty(), "{failures}");
}
