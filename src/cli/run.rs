use crate::base::{Error, Result};

#[derive(Debug, clap::Args)]
pub struct Run {}

impl Run {
    pub fn execute(self) -> Result<()> {
        Err(Error::Failed("run is not built yet".into()))
    }
}
