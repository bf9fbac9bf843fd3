use super::{Ending, Reporter, Run};
use crate::base::{Error, Result};
use crate::flowgraph::Flowgraph;

pub fn run(_: &Flowgraph, _: Run, _: &Reporter) -> Result<Ending> {
    Err(Error::Failed("a link on a radio is not built yet".into()))
}
