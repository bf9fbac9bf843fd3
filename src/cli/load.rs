use crate::base::{Error, Result};

#[derive(Debug, clap::Args)]
pub struct Load {}

impl Load {
    pub fn execute(self) -> Result<()> {
        Err(Error::Failed("load is not built yet".into()))
    }
}
