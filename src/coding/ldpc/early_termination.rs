//! Early termination of a codeword that will not converge, by its soft syndrome: the sum of the LLRs that checks are met.

const MAX_ITERATIONS: usize = 64;
/// The soft syndrome of each strip must stay above this times the number of iterations. Codewords that end well,
/// however slowly, stay above the line, and noise falls under it at once. Counting failed checks cannot tell the two apart.
const SOFT_SYNDROME_PER_ITERATION: i32 = 12;
/// A codeword has stalled if its soft syndrome gains less than a 16th in so many iterations.
const STALLED_ITERATIONS: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Patience {
    /// It is the codeword's only chance. This never stops sooner than `Short`, so a recording gives all that it gave live.
    Long,
    /// More redundancy is the cheaper cure for one that stalls.
    Short,
    /// The same once it has had some, when its soft syndrome may be low however well it goes.
    Extended,
}

pub struct EarlyTermination {
    patience: Patience,
    strips: usize,
    iterations: usize,
    hopeless: bool,
    /// The soft syndrome when it last made headway, and that iteration.
    best: (i32, usize),
}

impl EarlyTermination {
    pub fn new(patience: Patience, strips: usize) -> Self {
        Self { patience, strips, iterations: 0, hopeless: false, best: (0, 0) }
    }

    pub fn may_go_on(&self) -> bool {
        !self.hopeless && self.iterations < MAX_ITERATIONS
    }

    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// Counts an iteration that ended with this `soft_syndrome`.
    pub fn count_iteration(&mut self, soft_syndrome: i32) {
        self.iterations += 1;
        if soft_syndrome > self.best.0 + self.best.0 / 16 {
            self.best = (soft_syndrome, self.iterations);
        }
        let has_stalled = self.iterations >= self.best.1 + STALLED_ITERATIONS;
        let is_low = soft_syndrome < SOFT_SYNDROME_PER_ITERATION * (self.strips * self.iterations) as i32;
        self.hopeless = match self.patience {
            Patience::Long => is_low,
            Patience::Short => is_low || has_stalled,
            Patience::Extended => has_stalled,
        };
    }
}
