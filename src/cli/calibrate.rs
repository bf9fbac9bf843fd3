use crate::base::{Error, Result};

#[derive(Debug, clap::Args)]
pub struct Calibrate {}

impl Calibrate {
    pub fn execute(self) -> Result<()> {
        Err(Error::Failed("calibrate is not built yet".into()))
    }
}
