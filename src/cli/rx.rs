use crate::base::{Error, Result};

#[derive(Debug, clap::Args)]
pub struct Rx {}

impl Rx {
    pub fn execute(self) -> Result<()> {
        Err(Error::Failed("rx is not built yet".into()))
    }
}
