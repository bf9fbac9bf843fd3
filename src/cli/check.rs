use crate::base::{Error, Result};

#[derive(Debug, clap::Args)]
pub struct Check {}

impl Check {
    pub fn execute(self) -> Result<()> {
        Err(Error::Failed("check is not built yet".into()))
    }
}
