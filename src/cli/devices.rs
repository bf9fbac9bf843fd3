use crate::base::{Error, Result};

#[derive(Debug, clap::Args)]
pub struct Devices {}

impl Devices {
    pub fn execute(self) -> Result<()> {
        Err(Error::Failed("devices is not built yet".into()))
    }
}
