use crate::base::{Error, Result};

#[derive(Debug, clap::Args)]
pub struct Manual {}

impl Manual {
    pub fn execute(self) -> Result<()> {
        Err(Error::Failed("manual is not built yet".into()))
    }
}
