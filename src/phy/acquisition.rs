//! Acquisition: the search for a preamble, then for its header, and the wait for the end of its frame.
//!
//! It says which headers to try, and the demodulator reads them.

use super::estimation::delay_spread::DelaySpread;
use super::frame::header::HeaderFault;
use super::frame::preamble::{self, PERIOD};
use super::frame::{Header, Layout, Profile};
use super::settings::Settings;
use super::sync::alignment::{Aligner, Alignment, REACH_SAMPLES};
use super::sync::copies::{self, CopyFinder};
use super::sync::input::Input;
use super::sync::search::{Candidate, Search};

/// The silence that the stream is taken to begin with.
pub const LEAD_IN_SAMPLES: u64 = 8192;

#[derive(Clone, Copy, Debug, Default)]
pub struct SyncCounts {
    pub preambles: u64,
    pub headers: u64,
    pub foreign_headers: u64,
    /// Headers of other networks, and the network of the last one.
    pub other_network_headers: u64,
    pub other_network: u16,
}

/// A frame whose header has been read.
#[derive(Clone, Copy, Debug)]
pub struct Arrival {
    pub header: Header,
    pub layout: Layout,
    pub(super) alignment: Alignment,
    /// How early each FFT window starts.
    pub(super) advance_samples: usize,
}

impl Arrival {
    /// When it began, counted from the first sample pushed.
    pub fn start_sample(&self) -> u64 {
        self.alignment.start.saturating_sub(LEAD_IN_SAMPLES)
    }

    /// The CFO, as a share of the sample rate. Once the frame has been estimated, its pilots have refined this.
    pub fn carrier_offset(&self) -> f64 {
        self.alignment.cfo_turns_per_sample
    }

    /// Whether its spectrum is reversed, as when I and Q are swapped at one end.
    #[cfg(feature = "internals")]
    pub fn is_mirrored(&self) -> bool {
        self.alignment.is_mirrored
    }

    /// The time by which the FFT windows of so many symbols have ended.
    pub(super) fn end_of(&self, symbols: usize) -> u64 {
        self.alignment.start + (self.layout.offset_samples(symbols) - self.advance_samples) as u64
    }
}

/// One try at a header.
#[derive(Clone, Copy)]
pub struct Trial {
    /// That of the last copy of the preamble.
    pub alignment: Alignment,
    pub copies: usize,
    /// Whether to follow the pilots. Under loud interference or noise they say less of the phase than the preamble did.
    pub tracks: bool,
}

pub enum Step {
    /// To be answered with [`Acquisition::take_header`].
    Read(Trial),
    /// All its samples are here.
    Whole(Arrival),
}

#[derive(Clone, Copy)]
enum State {
    Searching,
    AwaitingHeader(Candidate),
    /// The second try, with any loud interferer nulled. This and the next have how the header has failed, if one has.
    Nulling(Candidate, Option<HeaderFault>),
    /// The preamble at this time may be one of several copies.
    AwaitingPreambles(u64, Option<HeaderFault>),
    /// It was, and as many copies of the header follow.
    AwaitingHeaders(Trial),
    AwaitingEnd(Arrival),
}

pub struct Acquisition {
    profile: Profile,
    /// Training 0 and the header.
    opening: Layout,
    state: State,
    search: Search,
    aligner: Aligner,
    copy_finder: CopyFinder,
    /// Copies that began before this have been added up.
    added_until: u64,
    /// Frames of this station are its own, and are passed over.
    pub own_station: Option<u8>,
    /// Frames of any other network are passed over too.
    pub network: u16,
    /// What the last two headers that seemed to be of another network said, one for each of a pair's stations.
    last_faults: [Option<HeaderFault>; 2],
    pub counts: SyncCounts,
}

impl Acquisition {
    pub(super) fn new(settings: &Settings) -> Self {
        Self {
            profile: settings.profile.clone(),
            opening: Layout::bare(&settings.profile, 1),
            state: State::Searching,
            search: Search::new(settings, LEAD_IN_SAMPLES - 512),
            aligner: Aligner::new(settings),
            copy_finder: CopyFinder::new(settings),
            added_until: 0,
            own_station: None,
            network: 0,
            last_faults: [None; 2],
            counts: SyncCounts::default(),
        }
    }

    /// The earliest sample that may still be read.
    pub(super) fn earliest_needed(&self) -> u64 {
        // The search stands still while a candidate is followed up. One more span is for a search that goes back.
        self.search.earliest_needed().saturating_sub(2 * copies::SPAN_SAMPLES)
    }

    /// How many more samples would see the frame now being received to its end.
    pub(super) fn samples_awaited(&self, input: &Input) -> usize {
        let end = match self.state {
            State::AwaitingPreambles(start, _) => start + copies::SPAN_SAMPLES,
            State::AwaitingHeaders(trial) => trial.alignment.start + self.opening_samples(trial.copies),
            State::AwaitingEnd(arrival) => arrival.end_of(arrival.layout.symbols()),
            _ => 0,
        };
        end.saturating_sub(input.end()) as usize
    }

    /// From the start of the last preamble to the end of so many copies of the header.
    fn opening_samples(&self, copies: usize) -> u64 {
        self.opening.offset_samples(copies * self.opening.header().end) as u64
    }

    /// The frame whose header has been read, and whose end is still to come.
    pub(super) fn awaited(&self) -> Option<Arrival> {
        if let State::AwaitingEnd(arrival) = self.state { Some(arrival) } else { None }
    }

    /// Goes on until there is work for the demodulator, or the samples run out.
    pub(super) fn advance(&mut self, input: &Input) -> Option<Step> {
        let read = |alignment, tracks| Some(Step::Read(Trial { alignment, copies: 1, tracks }));
        loop {
            self.state = match self.state {
                State::Searching => match self.search.advance(input)? {
                    candidate if candidate.is_of_train => self.await_preambles(candidate.start, None),
                    candidate => State::AwaitingHeader(candidate),
                },
                State::AwaitingHeader(candidate) => {
                    if input.end() < candidate.start + REACH_SAMPLES / 2 + self.opening_samples(1) + PERIOD as u64 {
                        return None;
                    }
                    match self.aligner.align(input, candidate, false) {
                        Some(alignment) => return read(alignment, true),
                        None => State::Nulling(candidate, None),
                    }
                }
                State::Nulling(candidate, fault) => match self.aligner.align(input, candidate, true) {
                    Some(alignment) => return read(alignment, false),
                    None => self.await_preambles(candidate.start, fault),
                },
                _ if self.samples_awaited(input) > 0 => return None,
                State::AwaitingPreambles(start, fault) => {
                    match self.copy_finder.find(input, start, &mut self.aligner) {
                        Some((copies, alignment)) => {
                            self.added_until = alignment.start + REACH_SAMPLES;
                            State::AwaitingHeaders(Trial { alignment, copies, tracks: false })
                        }
                        None => self.give_up(fault),
                    }
                }
                State::AwaitingHeaders(trial) => return Some(Step::Read(trial)),
                State::AwaitingEnd(arrival) => {
                    self.state = State::Searching;
                    self.search.resume_at(arrival.alignment.start + (arrival.layout.samples() - PERIOD) as u64);
                    return Some(Step::Whole(arrival));
                }
            };
        }
    }

    /// Takes what a `trial` gave. The `delays` so far will place the FFT windows of its frame.
    pub(super) fn take_header(&mut self, trial: Trial, header: Result<Header, HeaderFault>, delays: &DelaySpread) {
        self.state = match (self.state, header) {
            (State::AwaitingHeader(candidate), Err(fault)) => State::Nulling(candidate, Some(fault)),
            (State::Nulling(candidate, first), Err(fault)) => {
                self.await_preambles(candidate.start, first.or(Some(fault)))
            }
            (_, Ok(header)) if Some(header.station) != self.own_station => self.admit(trial.alignment, header, delays),
            (_, header) => {
                if trial.copies > 1 {
                    // The last copy is still tried alone, as that copes better with a loud interferer or phase noise.
                    self.search.skip_to(trial.alignment.start - PERIOD as u64);
                }
                self.give_up(header.err())
            }
        };
    }

    fn await_preambles(&mut self, start: u64, fault: Option<HeaderFault>) -> State {
        if start < self.added_until { self.give_up(fault) } else { State::AwaitingPreambles(start, fault) }
    }

    /// Counts a preamble whose header had a `fault`.
    fn give_up(&mut self, fault: Option<HeaderFault>) -> State {
        self.counts.preambles += u64::from(fault.is_some());
        self.counts.foreign_headers += u64::from(fault == Some(HeaderFault::AnotherVersion));
        if let Some(HeaderFault::AnotherNetwork { network, .. }) = fault {
            if self.last_faults.contains(&fault) {
                self.counts.other_network_headers += 1;
                self.counts.other_network = network;
            } else {
                self.last_faults = [fault, self.last_faults[0]];
            }
        }
        State::Searching
    }

    /// Awaits the frame of a `header`, whose last preamble has this `alignment`.
    fn admit(&mut self, mut alignment: Alignment, header: Header, delays: &DelaySpread) -> State {
        let layout = Layout::of(&self.profile, &header);
        if layout.samples() > Layout::MAX_SAMPLES {
            return self.give_up(Some(HeaderFault::Damaged));
        }
        (self.counts.preambles, self.counts.headers) = (self.counts.preambles + 1, self.counts.headers + 1);
        if header.copies == Header::MOST_COPIES {
            self.search.expect_trains();
        }
        alignment.start -= Layout::early_samples(header.copies) as u64;
        State::AwaitingEnd(Arrival {
            header,
            layout,
            alignment,
            advance_samples: delays.advance_samples(header.prefix),
        })
    }

    /// Samples went missing from the frame just found, so the next one may have begun inside it.
    pub(super) fn search_inside(&mut self, arrival: &Arrival) {
        self.search.resume_at(
            arrival.alignment.start + (Layout::early_samples(arrival.header.copies) + preamble::SAMPLES) as u64,
        );
    }

    /// Takes whether the frame just found `met` interference.
    pub(super) fn expect_interference(&mut self, met: bool) {
        self.search.expect_interference(met);
    }

    /// The part of the energy heard that was DC or a steady tone on an idle band.
    pub fn steady_energy(&self) -> f64 {
        self.search.steady_energy
    }
}
