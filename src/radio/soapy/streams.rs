//! The two streams, which are made together and closed together.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use arrayvec::ArrayVec;
use soapysdr::{Device, RxStream, TxStream};

use super::errors::{describe, timeout};
use super::side::Side;
use crate::base::{Complex32, Error, MAX_ANTENNAS, Result, Samples};
use crate::radio::Arguments;
use crate::radio::health::{self, Health, PATIENCE};

/// The buffer of libbladeRF and of a Pluto. A stream that takes much less at once states only the size of a packet.
const USUAL_BUFFER_SAMPLES: u64 = 4096;
const LEAST_BUFFER_SAMPLES: usize = 1360;

pub type Tx = TxStream<Complex32>;

/// LimeSuiteNG frees both streams when either is closed, so neither closes while a thread may be using the other.
pub struct Streams {
    /// The receiving thread takes it from the writer only to stop and start it.
    tx: Mutex<Option<Tx>>,
    /// `None` once it is being closed.
    rx: Mutex<Option<(RxStream<Complex32>, Device)>>,
    pub tx_order: Order,
    pub rx_order: Order,
    /// The most samples that a write moves, and that the receiver gathers before it gives any. 0 if it does not say.
    pub tx_mtu: usize,
    pub rx_buffer_samples: u64,
    pub health: Arc<Health>,
    /// Whether it is our own file device, whose errors are those of a disk. No restart would cure one.
    is_file: bool,
    is_halted: AtomicBool,
    /// What the writer met, for which it wants both streams started again.
    stumble: Mutex<Option<soapysdr::Error>>,
}

/// The device's channel for each of our buffers. A stream lists them in rising order, as some drivers demand.
#[derive(Default)]
pub struct Order(Vec<usize>);

impl Streams {
    /// Both must exist before either starts: making one may change the device's master clock.
    pub fn make(device: &Device, tx: Option<&Side>, rx: &Side, arguments: &Arguments) -> Result<Self> {
        // SoapyPlutoSDR goes on stating its default after it has been given this.
        let given_buffer = arguments.get("bufflen").and_then(|samples| samples.parse().ok());
        let (arguments, rx_order) = (arguments.to_string(), Order(rx.channels.clone()));
        let tx_order = tx.map(|tx| Order(tx.channels.clone())).unwrap_or_default();
        let rx = device.rx_stream_args(&rx_order.rising(), arguments.as_str()).map_err(refused("receive"))?;
        let tx = tx.map(|_| device.tx_stream_args(&tx_order.rising(), arguments.as_str()));
        let tx = tx.transpose().map_err(refused("transmit"))?;
        Ok(Self {
            tx_mtu: tx.as_ref().and_then(|tx| tx.mtu().ok()).unwrap_or(0),
            rx_buffer_samples: given_buffer.or(rx.mtu().ok()).unwrap_or(0) as u64,
            tx: Mutex::new(tx),
            rx: Mutex::new(Some((rx, device.clone()))),
            tx_order,
            rx_order,
            health: Arc::default(),
            is_file: device.hardware_key().is_ok_and(|key| key == "file"),
            is_halted: AtomicBool::new(true),
            stumble: Mutex::default(),
        })
    }

    /// What the driver gathers before it passes anything to the transmitter.
    pub fn tx_buffer_samples(&self) -> u64 {
        if self.tx_mtu < LEAST_BUFFER_SAMPLES { USUAL_BUFFER_SAMPLES } else { self.tx_mtu as u64 }
    }

    /// With a notice, the stream starts that long after the device's present time.
    pub fn start_receiving(&self, notice_s: Option<f64>) -> Result<(), soapysdr::Error> {
        let Some((rx, device)) = &mut *lock(&self.rx) else { return Ok(()) };
        let start_ns = |notice_s: f64| Ok(device.get_hardware_time(None)?.saturating_add((notice_s * 1e9) as i64));
        rx.activate(notice_s.map(start_ns).transpose()?)
    }

    /// Whether it was running.
    pub fn stop_receiving(&self) -> Result<bool, soapysdr::Error> {
        match &mut *lock(&self.rx) {
            Some((rx, _)) if rx.active() => rx.deactivate(None).map(|()| true),
            _ => Ok(false),
        }
    }

    /// Gives the number of samples, and the newest stamp that the stream has had.
    pub fn read(&self, into: &mut Samples, within: Duration) -> (Result<usize, soapysdr::Error>, i64) {
        let Some((rx, _)) = &mut *lock(&self.rx) else { return (Err(timeout()), 0) };
        let count = rx.read(&mut self.rx_order.arrange(into.antennas_mut()), within.as_micros() as i64);
        (count.inspect_err(|cause| self.mind_disk(cause)), rx.time_ns())
    }

    fn mind_disk(&self, cause: &soapysdr::Error) {
        if self.is_file && cause.message.starts_with("cannot ") {
            self.health.fail(describe(cause));
        }
    }

    pub fn start_transmitting(&self) -> Result<(), soapysdr::Error> {
        lock(&self.tx).iter_mut().try_for_each(|tx| tx.activate(None))?;
        self.take_stumble();
        self.is_halted.store(false, Relaxed);
        Ok(())
    }

    pub fn stop_transmitting(&self) -> Result<(), soapysdr::Error> {
        self.is_halted.store(true, Relaxed);
        lock(&self.tx).iter_mut().filter(|tx| tx.active()).try_for_each(|tx| tx.deactivate(None))
    }

    /// Whether the transmit stream is stopped, or is about to be.
    pub fn is_halted(&self) -> bool {
        self.is_halted.load(Relaxed) || self.health.check().is_err()
    }

    /// Does `work` on the transmit stream, unless that is halted.
    pub fn with_tx<T>(&self, work: impl FnOnce(&mut Tx) -> T) -> Option<T> {
        if self.is_halted() { None } else { lock(&self.tx).as_mut().filter(|_| !self.is_halted()).map(work) }
    }

    pub fn take_stumble(&self) -> Option<soapysdr::Error> {
        lock(&self.stumble).take()
    }
}

impl Drop for Streams {
    /// Stops both before either is closed. A device that fails to stop has been unplugged.
    fn drop(&mut self) {
        let (mut tx, mut rx) = (lock(&self.tx).take(), lock(&self.rx).take());
        let closing = health::spawn("radio-closer", move || {
            tx.iter_mut().for_each(|tx| drop(tx.deactivate(None)));
            rx.iter_mut().for_each(|(rx, _)| drop(rx.deactivate(None)));
            drop((tx, rx));
        });
        closing.into_iter().for_each(|thread| _ = self.health.wait_for(thread));
    }
}

/// Since when every write has failed.
#[derive(Default)]
pub struct Stumbles(Option<Instant>);

impl Stumbles {
    /// After an error the streams are started again, unless that has been tried for too long.
    pub fn judge(&mut self, streams: &Streams, written: Result<(), soapysdr::Error>) {
        let Err(cause) = written else { return self.0 = None };
        streams.mind_disk(&cause);
        if self.0.get_or_insert_with(Instant::now).elapsed() >= PATIENCE {
            streams.health.give_up(format!("has stopped taking samples ({})", describe(&cause)));
        }
        streams.is_halted.store(true, Relaxed);
        *lock(&streams.stumble) = Some(cause);
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Order {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    fn rising(&self) -> ArrayVec<usize, MAX_ANTENNAS> {
        self.arrange(self.0.iter().copied())
    }

    /// Puts our buffers in the stream's order.
    pub fn arrange<T>(&self, buffers: impl Iterator<Item = T>) -> ArrayVec<T, MAX_ANTENNAS> {
        let mut numbered: ArrayVec<_, MAX_ANTENNAS> = self.0.iter().zip(buffers).collect();
        numbered.sort_unstable_by_key(|(channel, _)| **channel);
        numbered.into_iter().map(|(_, buffer)| buffer).collect()
    }
}

/// A B210 takes a rate that only one channel can have, and objects when a stream of two is made.
fn refused(direction: &str) -> impl Fn(soapysdr::Error) -> Error {
    move |cause| {
        let fact = format!("the radio could not make a {direction} stream: {}", describe(&cause));
        if cause.message.contains(" rate") {
            Error::BadInput(format!("phy.sample_rate: {fact}. Lower the rate, or use fewer antennas"))
        } else {
            Error::Failed(fact)
        }
    }
}
