//! When to give a codeword up.

const MAX_ITERATIONS: usize = 64;
/// Each iteration must be paid for with this much agreement among the checks of each strip. Codewords that end well,
/// however slowly, stay above the line, and noise falls under it at once. Counting failed checks cannot tell the two apart.
const AGREEMENT_PER_ITERATION: i32 = 12;

pub struct Patience {
    strips: usize,
    iterations: usize,
    hopeless: bool,
}

impl Patience {
    pub fn new(strips: usize) -> Self {
        Self { strips, iterations: 0, hopeless: false }
    }

    pub fn remains(&self) -> bool {
        !self.hopeless && self.iterations < MAX_ITERATIONS
    }

    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// Counts an iteration, which left the checks with this much `agreement` between them.
    pub fn spend(&mut self, agreement: i32) {
        self.iterations += 1;
        self.hopeless = agreement < AGREEMENT_PER_ITERATION * (self.strips * self.iterations) as i32;
    }
}
