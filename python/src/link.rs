//! A whole emulated link, and one station.

use std::time::{Duration, Instant};

use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use crate::convert::{self, Array, Config, Exclusive, exception, finished};
use crate::loading::{Function, Raised};

/// The longest that Python waits to see a Ctrl-C.
const SLICE: Duration = Duration::from_millis(50);

#[pyclass(frozen)]
pub struct Link(Exclusive<Option<tonefill::Link>>, Raised);

#[pymethods]
impl Link {
    #[new]
    fn new(py: Python, config: &Config, seed: u64, seconds: f64, algorithm: Option<Py<PyAny>>) -> PyResult<Self> {
        let (link, raised) = (py.detach(|| tonefill::Link::new(&config.0, seed, seconds)), Raised::default());
        let mut link = link.map_err(exception)?;
        algorithm.map_or(Ok(()), |it| link.set_loading_algorithm(Function(it, raised.clone()))).map_err(exception)?;
        Ok(Self(Exclusive::new(Some(link)), raised))
    }

    /// Runs for a slice of time, or until there are frames if they are wanted. `None` once the air time is over.
    fn advance<'py>(&self, py: Python<'py>, wants_frames: bool) -> PyResult<Option<Vec<Bound<'py, PyDict>>>> {
        let began = Instant::now();
        let frames = self.0.with(py, |link| {
            loop {
                match link.as_mut().ok_or_else(finished)?.step()? {
                    Some(frames) if wants_frames && !frames.is_empty() => return Ok(Some(frames)),
                    Some(_) if began.elapsed() < SLICE => (),
                    frames => return Ok(frames.map(|_| Vec::new())),
                }
            }
        });
        frames.map_err(|error| self.1.or(error))?.map(|frames| convert::frames(py, &frames)).transpose()
    }

    fn finish(&self, py: Python) -> PyResult<(u64, f64, f64, u64, u64)> {
        let run =
            self.0.with(py, |link| link.take().ok_or_else(finished)?.finish()).map_err(|error| self.1.or(error))?;
        Ok((
            run.bytes_delivered,
            run.goodput_bits_per_sample,
            run.capacity_bits_per_sample,
            run.packets_sent,
            run.packets_lost,
        ))
    }
}

#[pyclass(frozen)]
pub struct Station(Exclusive<tonefill::Station>, Raised);

#[pymethods]
impl Station {
    #[new]
    fn new(config: &Config, seed: u64, algorithm: Option<Py<PyAny>>) -> PyResult<Self> {
        let (mut station, raised) = (tonefill::Station::new(&config.0, seed).map_err(exception)?, Raised::default());
        algorithm
            .map_or(Ok(()), |it| station.set_loading_algorithm(Function(it, raised.clone())))
            .map_err(exception)?;
        Ok(Self(Exclusive::new(station), raised))
    }

    fn write(&self, py: Python, data: &[u8], is_last: bool) -> PyResult<()> {
        self.0.with(py, |station| station.write(data).map(|()| is_last.then(|| station.end_stream())).map(drop))
    }

    fn try_write(&self, py: Python, data: &[u8]) -> PyResult<usize> {
        self.0.with(py, |station| station.try_write(data))
    }

    fn read(&self, py: Python) -> PyResult<Vec<u8>> {
        self.0.with(py, |station| Ok(station.read()))
    }

    /// Whether our stream is acknowledged, and whether the far end's is complete.
    fn progress(&self, py: Python) -> PyResult<(bool, bool)> {
        self.0.with(py, |station| Ok((station.is_acknowledged(), station.is_complete())))
    }

    fn receive<'py>(
        &self,
        py: Python<'py>,
        start_sample: u64,
        rows: Vec<Bound<PyBytes>>,
    ) -> PyResult<Vec<Bound<'py, PyDict>>> {
        let antennas = convert::antennas(&rows);
        let frames = self.0.with(py, |station| station.receive(start_sample, &antennas));
        convert::frames(py, &frames.map_err(|error| self.1.or(error))?)
    }

    fn transmit<'py>(&self, py: Python<'py>) -> PyResult<Option<(u64, usize, Array<'py>)>> {
        Ok(self.0.with(py, |station| station.transmit())?.map(|block| convert::block(py, &block)))
    }
}
