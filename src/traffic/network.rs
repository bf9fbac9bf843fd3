//! Joins a socket or an interface to the link, with a thread that does all the waiting.

use std::io;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use tokio::sync::Notify;

use super::chunks::{self, Chunk};
use super::datagram::{self, Deframer, HEADER_BYTES, Kind, MAX_DATAGRAM_BYTES};
use super::fair_queue::FairQueue;
use super::settings::Settings;
use crate::base::queue::{Drainer, Filler};
use crate::base::{Error, Result};
use crate::link::{Drops, Sink, Source};

pub type Ends = (Box<dyn Source>, Box<dyn Sink>);

/// More stray bytes than a hole can explain.
const FOREIGN_BYTES: u64 = 2 * MAX_DATAGRAM_BYTES as u64;
/// The system's count of drops is read this long after a datagram, and so never while the port is idle.
const DROPS_INTERVAL: Duration = Duration::from_millis(100);

/// Where datagrams enter and leave this host.
pub trait Port {
    const KIND: Kind;

    /// An error ends the run.
    async fn receive(&self, buffer: &mut [u8]) -> Result<usize>;

    /// An error loses only this datagram.
    async fn send(&self, datagram: &[u8]) -> io::Result<usize>;

    /// How many datagrams the system has dropped so far, because they were not received in time.
    fn dropped(&self) -> Option<u64>;
}

/// Runs `open` inside the new thread's runtime, and serves its port until both ends are dropped.
pub fn serve<P: Port>(settings: &Settings, open: impl FnOnce() -> Result<P> + Send + 'static) -> Result<Ends> {
    let ((to_link, outgoing), (incoming, from_link)) = (chunks::queue(), chunks::queue());
    let signals = Arc::new(Signals::default());
    let (report_opened, opened) = crossbeam_channel::bounded(1);
    let pump = Pump { to_link, from_link, signals: signals.clone() };
    let body = move || match runtime().and_then(|runtime| Ok((runtime.block_on(async { open() })?, runtime))) {
        Ok((port, runtime)) => {
            report_opened.send(Ok(())).ok();
            runtime.block_on(pump.run(port));
        }
        Err(error) => _ = report_opened.send(Err(error)),
    };
    let thread = thread::Builder::new().name("network".into()).spawn(body).map_err(cannot_start)?;
    let worker = Arc::new(Worker { signals, thread: Some(thread) });
    opened.recv().map_err(cannot_start)??;

    let queue = FairQueue::new(outgoing, Duration::from_secs_f64(settings.queue_ms / 1e3));
    let source = DatagramSource { queue, acknowledged: Deframer::new(P::KIND), worker: worker.clone() };
    let deframer = Deframer::new(P::KIND);
    let sink = DatagramSink { queue: incoming, deframer, next_offset: 0, delivered_bytes: 0, worker };
    Ok((Box::new(source), Box::new(sink)))
}

fn runtime() -> Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_io().enable_time().build().map_err(cannot_start)
}

fn cannot_start(cause: impl std::fmt::Display) -> Error {
    Error::Failed(format!("cannot start the network thread: {cause}"))
}

#[derive(Default)]
struct Signals {
    arrived: Notify,
    stop: Notify,
    failure: OnceLock<String>,
    taken_in: Notify,
    /// Datagrams that found a queue of ours full or too slow, that the system dropped, and that it would not take.
    dropped_in_queues: AtomicU64,
    dropped_on_arrival: AtomicU64,
    undelivered: AtomicU64,
}

/// Stops the thread when dropped, which closes the port.
struct Worker {
    signals: Arc<Signals>,
    thread: Option<JoinHandle<()>>,
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.signals.stop.notify_one();
        self.thread.take().map(JoinHandle::join);
    }
}

/// The thread's side of the two queues.
struct Pump {
    to_link: Filler<Chunk>,
    from_link: Drainer<Chunk>,
    signals: Arc<Signals>,
}

impl Pump {
    async fn run(self, port: impl Port) {
        tokio::select! {
            error = take_in(&port, &self.to_link, &self.signals) => drop(self.signals.failure.set(error.to_string())),
            () = give_out(&port, &self.from_link, &self.signals) => {}
            () = count_drops(&port, &self.signals) => {}
            () = self.signals.stop.notified() => {}
        }
    }
}

async fn take_in<P: Port>(port: &P, to_link: &Filler<Chunk>, signals: &Signals) -> Error {
    let mut framed = vec![0; HEADER_BYTES + MAX_DATAGRAM_BYTES];
    loop {
        let length = match port.receive(&mut framed[HEADER_BYTES..]).await {
            Ok(length) => length,
            Err(error) => return error,
        };
        framed[..HEADER_BYTES].copy_from_slice(&datagram::header(P::KIND, length as u16));
        if !to_link.push(&framed[..HEADER_BYTES + length], P::KIND.flow(&framed[HEADER_BYTES..][..length])) {
            signals.dropped_in_queues.fetch_add(1, Relaxed);
        }
        signals.taken_in.notify_one();
        // A flood must not starve the other direction.
        tokio::task::consume_budget().await;
    }
}

async fn count_drops(port: &impl Port, signals: &Signals) {
    loop {
        signals.taken_in.notified().await;
        tokio::time::sleep(DROPS_INTERVAL).await;
        signals.dropped_on_arrival.fetch_max(port.dropped().unwrap_or(0), Relaxed);
    }
}

async fn give_out(port: &impl Port, from_link: &Drainer<Chunk>, signals: &Signals) {
    let mut datagram = Vec::with_capacity(MAX_DATAGRAM_BYTES);
    loop {
        while !from_link.append_message(&mut datagram) {
            signals.arrived.notified().await;
        }
        if let Err(cause) = port.send(&datagram).await {
            tracing::debug!("could not deliver a datagram: {cause}");
            signals.undelivered.fetch_add(1, Relaxed);
        }
        datagram.clear();
        tokio::task::consume_budget().await;
    }
}

struct DatagramSource {
    queue: FairQueue,
    acknowledged: Deframer,
    worker: Arc<Worker>,
}

impl Source for DatagramSource {
    fn read(&mut self, out: &mut [u8]) -> Result<usize> {
        if let Some(failure) = self.worker.signals.failure.get() {
            return Err(Error::Failed(failure.clone()));
        }
        let count = self.queue.read(out, Instant::now());
        self.worker.signals.dropped_in_queues.fetch_add(std::mem::take(&mut self.queue.dropped), Relaxed);
        Ok(count)
    }

    fn count_acknowledged(&mut self, bytes: &[u8]) -> u64 {
        let mut count = 0;
        self.acknowledged.feed(bytes, |datagram| count += datagram.len() as u64);
        count
    }

    fn restart(&mut self) -> Result<()> {
        self.queue.drop_partial_datagram();
        self.acknowledged.drop_partial_datagram();
        Ok(())
    }
}

struct DatagramSink {
    queue: Filler<Chunk>,
    deframer: Deframer,
    next_offset: u64,
    delivered_bytes: u64,
    worker: Arc<Worker>,
}

impl Sink for DatagramSink {
    fn write(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        if offset != self.next_offset {
            self.deframer.drop_partial_datagram();
        }
        self.next_offset = offset.saturating_add(bytes.len() as u64);
        let was_foreign = self.deframer.stray_bytes() > FOREIGN_BYTES;
        self.deframer.feed(bytes, |datagram| {
            if self.queue.push(datagram, 0) {
                self.delivered_bytes += datagram.len() as u64;
                self.worker.signals.arrived.notify_one();
            } else {
                self.worker.signals.dropped_in_queues.fetch_add(1, Relaxed);
            }
        });
        if !was_foreign && self.deframer.stray_bytes() > FOREIGN_BYTES {
            tracing::warn!(
                "the far end sends another kind of traffic, which is dropped: give both ends UDP, or both TUN"
            );
        }
        Ok(())
    }

    fn restart(&mut self) -> Result<()> {
        self.deframer.drop_partial_datagram();
        self.next_offset = 0;
        Ok(())
    }

    fn unframed_bytes(&self) -> Option<u64> {
        Some(self.delivered_bytes)
    }

    fn drops(&self) -> Drops {
        let Signals { dropped_in_queues, dropped_on_arrival, undelivered, .. } = &*self.worker.signals;
        let at_socket = dropped_on_arrival.load(Relaxed) + undelivered.load(Relaxed);
        Drops { in_queues: dropped_in_queues.load(Relaxed), at_socket }
    }
}
