use crate::base::{Error, Result};

#[derive(Debug, clap::Args)]
pub struct Bench {}

impl Bench {
    pub fn execute(self) -> Result<()> {
        Err(Error::Failed("bench is not built yet".into()))
    }
}
