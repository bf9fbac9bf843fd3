//! The control section's own interleaver, which lets it survive a burst on some of its symbols.
//!
//! Each coded bit lies a golden section of the codeword after the one before. Whichever run of places is then lost, the code
//! sees erasures that are almost evenly spaced, as if it had been punctured.

/// Where each of so many coded `bits` is sent, in this `version` of the air format.
pub fn control_places(version: u8, bits: usize) -> impl Iterator<Item = usize> {
    let gcd = |mut a: usize, mut b: usize| {
        while b > 0 {
            (a, b) = (b, a % b);
        }
        a
    };
    let stride = if version < 3 { 1 } else { (bits * 377 / 987..).find(|&stride| gcd(stride, bits) == 1).unwrap_or(1) };
    std::iter::successors(Some(0), move |place| Some(place + stride - if place + stride < bits { 0 } else { bits }))
        .take(bits)
}
