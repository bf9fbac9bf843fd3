//! Runs the batches of an experiment that are not yet in its journals, on all cores.

use std::path::Path;
use std::str::FromStr;
use std::sync::{Mutex, PoisonError};

use rayon::iter::{ParallelBridge, ParallelIterator};

use super::journal::{self, Batches, Journal};
use super::results::Results;
use super::tally::Tally;
use super::{Experiment, Report};
use crate::base::{Error, Result};

/// Every `count`th batch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    /// From 1 to `count`.
    number: usize,
    count: usize,
}

impl Shard {
    fn holds(self, batch: usize) -> bool {
        batch % self.count + 1 == self.number
    }
}

impl FromStr for Shard {
    type Err = String;

    /// Shard 0 is shard N, so that a job array may count from either 0 or 1.
    fn from_str(word: &str) -> Result<Self, String> {
        let numbers = word.split_once('/').and_then(|(number, count)| number.parse().ok().zip(count.parse().ok()));
        let (number, count) = numbers
            .filter(|&(number, count)| count > 0 && number <= count)
            .ok_or("a shard is I/N with I from 1 to N, such as 3/8")?;
        Ok(Self { number: if number == 0 { count } else { number }, count })
    }
}

/// An experiment, or one shard of it, under way in a folder.
pub struct Sweep<'a> {
    experiment: &'a Experiment,
    folder: &'a Path,
    /// A merge has none, as it runs nothing.
    journal: Option<Journal>,
    done: Batches,
    pending: Vec<usize>,
}

impl<'a> Sweep<'a> {
    /// Takes up whatever earlier runs and shards have left in `folder`.
    pub fn resume(experiment: &'a Experiment, folder: &'a Path, shard: Option<Shard>) -> Result<Self> {
        let part = shard.map_or("all".into(), |Shard { number, count }| format!("{number}-of-{count}"));
        let journal = Some(Journal::open(folder, experiment, &part)?);
        let mut sweep = Self { journal, ..Self::holding(experiment, folder, journal::read_all(folder, experiment)?) };
        sweep.pending.retain(|&batch| shard.is_none_or(|shard| shard.holds(batch)));
        Ok(sweep)
    }

    /// Whether `folder` holds any batch of this very experiment.
    pub fn has_begun(experiment: &Experiment, folder: &Path) -> Result<bool> {
        Ok(!journal::read_all(folder, experiment)?.is_empty())
    }

    /// Reads the journals in `folder`, to merge them.
    pub fn gather(experiment: &'a Experiment, folder: &'a Path) -> Result<Self> {
        let done = Some(journal::read_all(folder, experiment)?).filter(|done| !done.is_empty());
        Ok(Self::holding(experiment, folder, done.map_or_else(|| journal::read_first_version(folder, experiment), Ok)?))
    }

    fn holding(experiment: &'a Experiment, folder: &'a Path, done: Batches) -> Self {
        let pending = (0..experiment.batches()).filter(|batch| !done.contains_key(batch)).collect();
        Self { experiment, folder, journal: None, done, pending }
    }

    pub fn pending_batches(&self) -> usize {
        self.pending.len()
    }

    /// Calls `on_batch` as each is saved.
    pub fn run(&mut self, on_batch: impl Fn() + Sync) -> Result<()> {
        let (experiment, pending) = (self.experiment, std::mem::take(&mut self.pending));
        let shared = Mutex::new(self);
        pending.into_iter().par_bridge().try_for_each(|batch| {
            let tallies = run_batch(experiment, batch)?;
            shared.lock().unwrap_or_else(PoisonError::into_inner).save(batch, tallies)?;
            on_batch();
            Ok(())
        })
    }

    fn save(&mut self, batch: usize, tallies: Vec<Tally>) -> Result<()> {
        self.journal.as_mut().map_or(Ok(()), |journal| journal.record(batch, &tallies))?;
        self.done.insert(batch, tallies);
        Ok(())
    }

    /// Writes the table and the plots, after which this run's own journal is of no more use.
    pub fn finish(self) -> Result<Report<'a>> {
        let (done, all) = (self.done.len(), self.experiment.batches());
        if done < all {
            return Err(Error::Incomplete(format!(
                "{} holds {done} of the {all} batches of this sweep. Run the missing shards, with the same \
                 experiment, --set and --seed, or leave out --merge to run the rest here",
                self.folder.display()
            )));
        }
        let report = Report::write(Results::sum(self.experiment, &self.done), self.folder)?;
        self.journal.map_or(Ok(()), Journal::remove)?;
        Ok(report)
    }
}

fn run_batch(experiment: &Experiment, batch: usize) -> Result<Vec<Tally>> {
    let (point, trials) = experiment.batch(batch);
    let mut tallies = vec![Tally::default(); experiment.metrics().len()];
    for trial in trials {
        let ratios = point.model.trial(experiment.trial_seed(trial))?;
        tallies.iter_mut().zip(ratios).for_each(|(tally, ratio)| tally.add(&Tally::of_trial(ratio)));
    }
    Ok(tallies)
}
