use crate::base::{Error, Result};

#[derive(Debug, clap::Args)]
pub struct Sweep {}

impl Sweep {
    pub fn execute(self) -> Result<()> {
        Err(Error::Failed("sweep is not built yet".into()))
    }
}
