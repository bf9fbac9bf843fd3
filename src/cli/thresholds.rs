//! `tonefill thresholds`

use std::path::PathBuf;

use crate::base::Result;
use crate::base::staged_file::StagedFile;
use crate::calibrate::thresholds;
use crate::ui::{self, Progress};

/// Measure the SNR that each code rate and constellation needs, and print the table as CSV
#[derive(Debug, clap::Args)]
pub struct Thresholds {
    /// Packets to send at each SNR
    #[arg(long, value_name = "N", default_value_t = 2000, value_parser = clap::value_parser!(u64).range(200..=1_000_000))]
    packets: u64,

    /// Seed of the noise
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,

    /// Write the table to this file; the link's own is src/loading/thresholds.csv
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Thresholds {
    pub fn execute(self) -> Result<()> {
        let staged = self.out.as_deref().map(StagedFile::create).transpose()?;
        let progress = Progress::new("measuring", Some(thresholds::modes().len() as u64));
        let table = thresholds::measure_all(self.packets, self.seed, || progress.advance(1))?;
        drop(progress);
        match staged {
            Some(mut staged) => staged.write_all(table.as_bytes()).and_then(|()| staged.commit()),
            None => ui::print(&table),
        }
    }
}
