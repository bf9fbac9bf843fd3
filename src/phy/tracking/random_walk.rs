//! A value that walks at random from symbol to symbol, and is measured in noise.

#[derive(Clone, Copy, Default)]
pub struct Point {
    pub value: f32,
    /// That of the measurement.
    pub variance: f32,
    /// The Kalman filter's variance.
    uncertainty: f32,
}

impl Point {
    pub fn new(value: f32, variance: f32) -> Self {
        Self { value, variance, uncertainty: 0.0 }
    }
}

impl AsMut<Point> for Point {
    fn as_mut(&mut self) -> &mut Point {
        self
    }
}

/// The variance of a step, from changes over `lag` symbols, if they exceed the noise by so many standard `errors`.
pub fn measure(points: &[Point], lag: usize, errors: f32) -> Option<f32> {
    let (mut squares, mut weights, mut count) = (0.0, 0.0, 0.0_f32);
    for (earlier, later) in points.iter().zip(points.get(lag..)?) {
        let weight = (earlier.variance + later.variance).recip();
        (squares, weights, count) =
            (squares + weight * (later.value - earlier.value).powi(2), weights + weight, count + 1.0);
    }
    (squares - count > errors * (2.0 * count).sqrt()).then(|| (squares - count) / (weights * lag as f32))
}

/// Replaces each value by the Kalman (Rauch-Tung-Striebel) smoother's, for steps of variance `walk`.
pub fn smooth(points: &mut [impl AsMut<Point>], walk: f32) {
    let mut before: Option<Point> = None;
    for point in points.iter_mut().map(AsMut::as_mut) {
        let prior = before.map(|before| before.uncertainty + walk);
        let (gain, from) =
            (prior.map_or(1.0, |prior| prior / (prior + point.variance)), before.unwrap_or_default().value);
        (point.value, point.uncertainty) = (from + gain * (point.value - from), gain * point.variance);
        before = Some(*point);
    }
    let mut next = before.unwrap_or_default().value;
    for point in points.iter_mut().rev().map(AsMut::as_mut) {
        point.value += point.uncertainty / (point.uncertainty + walk) * (next - point.value);
        next = point.value;
    }
}
