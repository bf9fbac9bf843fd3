//! Puts a station's transfer into words: warnings as things happen, notes for the summary, and the verdict.

use std::path::PathBuf;

use crate::base::{Error, Result};
use crate::link::{Role, TransferStatus};
use crate::traffic::Files;

pub struct Narrator {
    send: Option<PathBuf>,
    receive: Option<PathBuf>,
    role: Role,
    /// As it was when last followed.
    status: TransferStatus,
}

impl Narrator {
    /// It starts from the `status` of a station that has not run yet.
    pub fn new(Files { send, receive }: Files, role: Role, status: TransferStatus) -> Self {
        let (send, receive) = (send.map(PathBuf::from), receive.map(PathBuf::from));
        Self { send, receive, role, status }
    }

    /// Says what is new. It fails if the two ends do not carry the same kind of traffic.
    pub fn follow(&mut self, now: TransferStatus) -> Result<()> {
        let before = std::mem::replace(&mut self.status, now);
        if now.is_alone && !before.is_alone {
            tracing::warn!("waiting for station {}; Ctrl-C stops", if self.role == Role::A { "b" } else { "a" });
        }
        if now.has_met && !before.has_met {
            tracing::info!("the far end has been heard");
        }
        if now.has_other_duplex && !before.has_other_duplex {
            tracing::warn!("the far end has another link.duplex: give both ends the same");
        }
        for (direction, verb) in ["received", "sent"].into_iter().enumerate() {
            if now.changes[direction] != before.changes[direction] {
                let bytes = now.discarded_bytes[direction] - before.discarded_bytes[direction];
                tracing::warn!(
                    "the far end has changed, by a restart or to another station: {bytes} bytes that had been {verb} \
                     are discarded"
                );
            }
        }
        if (self.send.is_some() || self.receive.is_some()) && now.far_files == Some((false, false)) {
            return Err(Error::BadInput("the far end carries no file: give it --send or --receive too".into()));
        }
        if now.far_files != before.far_files {
            self.mismatches().for_each(|note| tracing::warn!("{note}"));
        }
        Ok(())
    }

    /// The file that is sent to a far end which does not keep it.
    fn unkept(&self) -> Option<&PathBuf> {
        self.send.as_ref().filter(|_| self.status.far_files.is_some_and(|(_, keeps)| !keeps))
    }

    /// A line for each `--send` or `--receive` that has no counterpart at the other end.
    fn mismatches(&self) -> impl Iterator<Item = String> {
        let far_end_sends = self.status.far_files.map(|(sends, _)| sends);
        let is_dropping = self.send.is_some() && self.receive.is_none() && far_end_sends == Some(true);
        let unsent = self.receive.as_ref().filter(|_| far_end_sends == Some(false));
        let notes = [
            self.unkept().map(|path| format!("{} is not kept, as the far end has no --receive", path.display())),
            is_dropping.then(|| "the far end's file is not kept, as this end has no --receive".into()),
            unsent.map(|path| format!("nothing reaches {}, as the far end has no --send", path.display())),
        ];
        notes.into_iter().flatten()
    }

    /// What the summary must say, however the run ends.
    pub fn notes(&self) -> impl Iterator<Item = String> {
        let (changes, [received, sent]) =
            (self.status.changes[0].max(self.status.changes[1]), self.status.discarded_bytes);
        let times = if changes == 1 { "once".into() } else { format!("{changes} times") };
        let note = format!(
            "the far end changed {times}, by a restart or to another station, which discarded {received} bytes that \
             had been received and {sent} that had been sent"
        );
        self.mismatches().chain((changes > 0).then_some(note))
    }

    /// The outcome of a run whose far end is not in this process, given that of the stream that this end `received`.
    pub fn verdict(&self, received: Result<Option<String>>) -> Result<Option<String>> {
        let (note, missing) = match received {
            Err(Error::Incomplete(missing)) => (None, self.receive.as_ref().map(|_| missing)),
            received => (received?.filter(|_| self.receive.is_some()), None),
        };
        let unacknowledged = self.send.as_ref().zip(self.status.acknowledged_part_bytes).map(|(path, bytes)| {
            format!("{} may not have arrived whole: the far end acknowledged its first {bytes} bytes", path.display())
        });
        let mut lines: Vec<String> = missing.into_iter().chain(unacknowledged).collect();
        if lines.is_empty() && self.unkept().is_none() {
            return Ok(note);
        }
        lines.extend(self.mismatches().chain(note));
        lines.extend((!self.status.has_met).then(|| "The far end was never heard.".into()));
        lines.extend(self.status.is_quiet.then(|| "The far end has gone quiet.".into()));
        Err(Error::Incomplete(lines.join("\n")))
    }
}
