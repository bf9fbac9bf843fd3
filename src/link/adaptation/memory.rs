//! How far back link adaptation remembers, and what it takes for rare.

/// A mean over the schedule's own variations, or over enough fades to tell two schemes apart.
pub const SHORT_FRAMES: f32 = 8.0;
/// A mean over the fading, which is then good to a tenth. That takes a second or two.
pub const LONG_FRAMES: f32 = 64.0;
/// One frame in a thousand strays by so many standard deviations.
pub const RARE_DEVIATIONS: f32 = 3.0;

/// Moves the running `mean` of about so many `frames` on by one `value`.
pub fn follow(mean: &mut f32, value: f32, frames: f32) {
    *mean += (value - *mean) / frames;
}
