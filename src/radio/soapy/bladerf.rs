//! A bladeRF keeps time on two channels only with a recent FPGA image and a recent libbladeRF.

use soapysdr::ErrorCode;

use super::clock::Clock;
use super::errors::failed;
use super::streams::{Streams, Tx};
use crate::base::{Error, Result, Samples};
use crate::radio::ReadBack;

/// Earlier images step their receive stamps by 255 for 254 samples.
const FIRST_GOOD_FPGA: [u32; 3] = [0, 15, 2];
const WRITE_TIMEOUT_US: i64 = 1_000_000;

/// The streams must be running.
pub fn check_two_channels(streams: &Streams, clock: &Clock, read_back: &ReadBack) -> Result<()> {
    let fpga = read_back.versions.get("fpga_version").filter(|version| is_before(version, FIRST_GOOD_FPGA));
    let fault = match fpga {
        _ if streams.rx_order.len() < 2 => None,
        Some(version) => Some(format!("its FPGA image is {version}")),
        None if streams.tx_order.len() < 2 => None,
        None => {
            let is_old = streams.with_tx(|stream| counts_double(stream, streams, clock)).transpose();
            (is_old.map_err(failed("send a burst"))? == Some(true)).then(|| "this libbladeRF is older".into())
        }
    };
    fault.map_or(Ok(()), |fault| {
        Err(Error::BadInput(format!(
            "a bladeRF keeps time on two channels only with libbladeRF 2024.05 and FPGA image 0.15.2 or later, and \
             {fault}. Set phy.tx=1 and phy.rx=1, or update both"
        )))
    })
}

fn is_before(version: &str, least: [u32; 3]) -> bool {
    let numbers: Vec<u32> = version.split(['.', '-']).map_while(|number| number.parse().ok()).take(3).collect();
    numbers.len() == 3 && numbers[..] < least[..]
}

/// SoapySDR does not tell the library's version, but its fault shows: it takes a burst on two channels to last twice
/// as long as it does, and refuses another within that time. Both are zeros.
fn counts_double(stream: &mut Tx, streams: &Streams, clock: &Clock) -> Result<bool, soapysdr::Error> {
    let (buffer_samples, mut zeros) = (streams.tx_buffer_samples(), Samples::new(2, 0));
    zeros.push_silence(2 * buffer_samples as usize);
    let (first_sample, zeros) = (clock.newest_sample(), [zeros.antenna(0), zeros.antenna(1)]);
    stream.write_all(&zeros, clock.device_ns(first_sample), true, WRITE_TIMEOUT_US)?;
    // The first burst is over by then, even with its last buffer filled.
    let second_ns = clock.device_ns(first_sample + 7 * buffer_samples / 2);
    match stream.write_all(&zeros.map(|antenna| &antenna[..1]), second_ns, true, WRITE_TIMEOUT_US) {
        Err(cause) if cause.code == ErrorCode::TimeError => Ok(true),
        outcome => outcome.map(|()| false),
    }
}

#[test]
fn versions_are_compared_by_their_numbers() {
    let versions = ["0.14.0", "0.9.9", "0.15.1-git-abc", "0.15.2", "0.15.10", "1.0.0", "unknown"];
    assert_eq!(versions.map(|it| is_before(it, FIRST_GOOD_FPGA)), [true, true, true, false, false, false, false]);
}
