//! Searches for the layout after each marker that has given no frame, within a budget.

use std::collections::VecDeque;

use super::format::{CODEWORD_BYTES, CcsdsFormat, MAX_DEPTH};
use super::history::{BitHistory, FIRST_PLACE};
use super::layouts::{Fit, recognize};
use super::marker::{CcsdsMarker, Polarity, Tolerances};
use super::selector::Allowed;

/// The bytes after a codeblock that may show its length: a row, and a marker.
const BYTES_BEYOND: usize = 16;
/// The bytes after a marker that are searched first.
const SHORT_BYTES: usize = CODEWORD_BYTES + BYTES_BEYOND;
/// Among evenly spaced markers, only one search in `WHOLE_SEARCH` goes beyond the next.
const WHOLE_SEARCH: u32 = 16;
/// The longest codeblock, and enough to see whether its pattern goes on.
pub(super) const LONG_BYTES: usize = (MAX_DEPTH + 1) * CODEWORD_BYTES;
/// The searches after which the fraction of markers that are searched is halved.
const SEARCHES_PER_HALVING: u32 = 16;
/// The most halvings while an option is open, and while none is. They bound the work on frames
/// that have the marker and pass in no layout.
const MOST_HALVINGS: (u32, u32) = (4, 10);
/// The gap in bits after which a marker is searched whatever the budget.
const LONE_MARKER_BITS: u64 = 1 << 16;
/// Noise imitates one marker too often for a single one to be evidence.
const CONVINCING_MARKERS: u64 = 2;

/// What the markers alone have shown.
#[derive(Clone, Debug, Default)]
pub(super) struct MarkerCounts {
    /// Those that would show with differential decoding added or removed.
    differential: u64,
    /// Those that came as long after the last as that did after its own. Noise gives none.
    pub(super) regular: u64,
    /// The fewest bytes from one to the next.
    pub(super) spacing: Option<usize>,
}

impl MarkerCounts {
    pub(super) fn show_other_differential(&self) -> bool {
        self.differential >= CONVINCING_MARKERS
    }
}

/// The layout of the codeblock at a place.
pub(super) struct Found {
    pub(super) place: u64,
    pub(super) format: CcsdsFormat,
    pub(super) fit: Fit,
}

/// What a finder is to look for.
pub(super) struct Goal {
    pub(super) allowed: Allowed,
    pub(super) proven_block_bytes: Option<usize>,
    /// The place of a good frame, if the codeblocks to be searched lie before one.
    pub(super) next_frame: Option<u64>,
    /// If not, it only counts markers.
    pub(super) wants_layouts: bool,
}

/// A marker whose codeblock is awaited.
#[derive(Clone, Copy, Debug)]
struct PendingSearch {
    place: u64,
    polarity: Polarity,
    /// The bytes to search next, and if those prove nothing.
    bytes: usize,
    most: usize,
}

#[derive(Clone, Debug)]
pub(super) struct LayoutFinder {
    marker: CcsdsMarker,
    most_wrong: Tolerances,
    /// The next place to look for a marker.
    cursor: u64,
    search: Option<PendingSearch>,
    searches: u32,
    skipped: u64,
    last_marker: Option<u64>,
    last_spacing: Option<u64>,
    /// The places of faultless periodic frames, of which only the first needs a search.
    periodic: VecDeque<u64>,
    has_found_periodic: bool,
    /// The last [likely](Fit::Likely) layout, and its codeblock. Another codeblock proves it.
    likely: Option<(CcsdsFormat, Vec<u8>)>,
}

impl LayoutFinder {
    pub(super) fn new(marker: CcsdsMarker, most_wrong: Tolerances) -> Self {
        Self {
            marker,
            most_wrong,
            cursor: FIRST_PLACE,
            search: None,
            searches: 0,
            skipped: 0,
            last_marker: None,
            last_spacing: None,
            periodic: VecDeque::new(),
            has_found_periodic: false,
            likely: None,
        }
    }

    /// The first place with which it has not finished.
    pub(super) fn oldest(&self) -> u64 {
        self.search.map_or(self.cursor, |search| search.place)
    }

    /// Leaves out all before `place`.
    pub(super) fn skip_to(&mut self, place: u64) {
        self.search.take_if(|search| search.place < place);
        self.cursor = self.cursor.max(place);
        self.periodic.retain(|it| *it >= place);
    }

    pub(super) fn note_periodic(&mut self, place: u64) {
        if place >= self.cursor && self.periodic.back() < Some(&place) {
            self.periodic.push_back(place);
        }
    }

    /// The next layout that it finds after a marker before `limit`.
    pub(super) fn next(
        &mut self,
        history: &BitHistory,
        limit: u64,
        goal: &Goal,
        counts: &mut MarkerCounts,
    ) -> Option<Found> {
        loop {
            let mut search = match self.search {
                Some(search) => search,
                None => self.next_search(history, limit, goal, counts)?,
            };
            if let Some(next_frame) = goal.next_frame {
                let room = next_frame.checked_sub(search.place + 1)? / 8 + 1;
                search.most = search.most.min(room as usize);
                search.bytes = search.most;
            }
            self.search = Some(search);
            let PendingSearch {
                place, polarity, ..
            } = search;
            if place + 8 * search.bytes as u64 >= history.end() && !history.has_stopped() {
                return None;
            }
            let bytes = history.read(place, polarity, search.bytes);
            // A frame that fails in its proven place is as a rule only damaged.
            let length = goal.proven_block_bytes;
            let only = length.filter(|length| self.marker.starts(&bytes, *length));
            let found = recognize(&bytes, only, &goal.allowed);
            let has_proof = matches!(found, Some((_, Fit::Proof)));
            if bytes.len() == search.bytes && search.bytes < search.most && !has_proof {
                self.search = Some(PendingSearch {
                    bytes: search.most,
                    ..search
                });
                continue;
            }
            (self.search, self.searches) = (None, self.searches.saturating_add(1));
            if let Some((format, fit)) = found {
                let fit = self.weigh(format, fit, &bytes[..format.block_bytes()]);
                if fit == Fit::Proof {
                    self.skip_to(place + 8 * format.block_bytes() as u64);
                }
                return Some(Found { place, format, fit });
            }
        }
    }

    fn weigh(&mut self, format: CcsdsFormat, fit: Fit, block: &[u8]) -> Fit {
        self.has_found_periodic |= matches!(fit, Fit::Periodic { .. });
        if fit != Fit::Likely {
            return fit;
        }
        match self.likely.replace((format, block.to_vec())) {
            Some((last, bytes)) if last == format && bytes != block => Fit::Proof,
            _ => fit,
        }
    }

    /// Counts markers, up to one that is to be searched.
    fn next_search(
        &mut self,
        history: &BitHistory,
        limit: u64,
        goal: &Goal,
        counts: &mut MarkerCounts,
    ) -> Option<PendingSearch> {
        let (allowed, is_proven) = (&goal.allowed, goal.proven_block_bytes.is_some());
        let Tolerances { sure, good, .. } = self.most_wrong;
        let (tolerance, most_halvings) = match allowed.is_open() {
            true if !is_proven => (sure.midpoint(good), MOST_HALVINGS.0),
            true => (sure, MOST_HALVINGS.0),
            false => (sure, MOST_HALVINGS.1),
        };
        let (marker, limit) = (self.marker, limit.min(history.end()));
        while self.cursor < limit {
            let place = history.find(
                self.cursor..limit,
                #[inline(always)]
                move |it| marker.find(it, tolerance).is_some() | marker.is_differential_of(it),
            );
            self.cursor = limit.min(place + 1);
            if place == limit {
                break;
            }
            let window = history.window(place);
            counts.differential += u64::from(self.marker.is_differential_of(window));
            let Some(polarity) = self.marker.find(window, tolerance) else {
                continue;
            };
            let regular = counts.regular;
            let distance = self.measure_spacing(place, counts);
            let is_lone =
                distance.is_none_or(|it| it > LONE_MARKER_BITS) && !self.marker.is_short();
            let is_known = self.periodic.contains(&place) && self.has_found_periodic;
            self.periodic.retain(|it| *it > place);
            self.skipped += u64::from(!is_known);
            let halvings = (self.searches / SEARCHES_PER_HALVING).min(most_halvings);
            if !is_known && (is_lone || self.skipped >= 1 << halvings) && goal.wants_layouts {
                self.skipped = 0;
                let is_regular =
                    counts.regular > regular && !self.searches.is_multiple_of(WHOLE_SEARCH);
                let most = match self.last_spacing.filter(|_| is_regular) {
                    Some(spacing) => LONG_BYTES.min(spacing as usize + BYTES_BEYOND),
                    None => LONG_BYTES,
                };
                let bytes = if is_proven {
                    most
                } else {
                    most.min(SHORT_BYTES)
                };
                return Some(PendingSearch {
                    place,
                    polarity,
                    bytes,
                    most,
                });
            }
        }
        None
    }

    /// Returns the bits since the last marker.
    fn measure_spacing(&mut self, place: u64, counts: &mut MarkerCounts) -> Option<u64> {
        let distance = self.last_marker.replace(place).map(|last| place - last);
        let blocks = 1..=CcsdsFormat::MAX_UNCHECKED_BYTES as u64;
        let fits = |bits: &u64| {
            let block_bits = bits.saturating_sub(self.marker.bits() as u64);
            bits.is_multiple_of(8) && blocks.contains(&(block_bits / 8))
        };
        let spacing = distance.filter(fits).map(|bits| bits / 8);
        counts.regular += u64::from(spacing.is_some() && spacing == self.last_spacing);
        self.last_spacing = spacing;
        let spacings = [counts.spacing, spacing.map(|bytes| bytes as usize)];
        counts.spacing = spacings.into_iter().flatten().min();
        distance
    }
}
