//! A thread for each stage of a lone station's step. The parcels go round through bounded queues.

use std::collections::VecDeque;

use crossbeam_channel::{Receiver, Sender, bounded, select_biased};

use super::stages::{Parcel, Receivers};
use crate::base::Result;
use crate::pipeline::run::join;

type Stage<'a> = &'a mut (dyn FnMut(&mut Parcel) -> Result<bool> + Send);

pub fn repeat(mut step: impl FnMut() -> Result<bool>) -> Result<()> {
    while step()? {}
    Ok(())
}

/// A stage that ends drops its queues, and so ends the others once they have done what was sent.
pub fn run(
    parcels: &mut VecDeque<Parcel>,
    stages: [Stage; 2],
    receivers: &mut Receivers,
    receive: impl FnMut(&mut Receivers, &mut Parcel) -> Result<()>,
) -> Result<()> {
    let count = parcels.len();
    let [(to_first, first), (to_second, second), (to_third, third)] = [(); 3].map(|()| bounded(count));
    parcels.drain(..).for_each(|parcel| _ = to_first.send(parcel));
    std::thread::scope(|scope| {
        let threads = stages.into_iter().zip([(first, to_second), (second, to_third)]).map(|(work, (from, to))| {
            scope.spawn(move || {
                repeat(|| {
                    let Ok(mut parcel) = from.recv() else { return Ok(false) };
                    Ok(work(&mut parcel)?.then(|| to.send(parcel).ok()).is_some())
                })
            })
        });
        let threads = Vec::from_iter(threads);
        let received = keep_receiving(receivers, receive, (third, to_first), count);
        threads.into_iter().map(join).fold(Ok(()), Result::and).and(received)
    })
}

/// A parcel goes back to the transmitter only once its frames have been committed, since it brings their reports.
fn keep_receiving(
    receivers: &mut Receivers,
    mut receive: impl FnMut(&mut Receivers, &mut Parcel) -> Result<()>,
    (from, to): (Receiver<Parcel>, Sender<Parcel>),
    parcel_count: usize,
) -> Result<()> {
    let (doorbell, mut held) = (receivers.halves[0].doorbell.clone(), VecDeque::with_capacity(parcel_count));
    loop {
        select_biased! {
            recv(doorbell) -> _ => receivers.halves[0].commit()?,
            recv(from) -> parcel => {
                let Ok(mut parcel) = parcel else { return Ok(()) };
                receive(receivers, &mut parcel)?;
                held.push_back((receivers.halves[0].rx.counts.submitted, parcel));
            }
        }
        while held.front().is_some_and(|&(frames, _)| frames <= receivers.halves[0].rx.counts.committed)
            && let Some((_, parcel)) = held.pop_front()
        {
            to.send(parcel).ok();
        }
    }
}
