use crate::base::{Error, Result};

#[derive(Debug, clap::Args)]
pub struct Tx {}

impl Tx {
    pub fn execute(self) -> Result<()> {
        Err(Error::Failed("tx is not built yet".into()))
    }
}
