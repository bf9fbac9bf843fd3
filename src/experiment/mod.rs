//! Sweeps over any key, and their tables and plots.
