//! Traces what a kernel gives back to the input of its whole chain or graph.

use super::trail::{Knot, PlaceMap, Trail, whole};
use super::{Event, Kernel, Output};

/// Wraps every call of one kernel. The kernel reports places in its own input, or just has a
/// ratio; the tracer composes those with the trail of that input.
#[derive(Default)]
pub(super) struct Tracer {
    /// The trail of the kernel's input, and the readings of it that the output has not had yet.
    upstream: Trail,
    unsent: Trail,
    /// From the items given to those taken.
    own: PlaceMap,
    /// What the kernel reports in one call.
    reported: Trail,
    reports_places: bool,
    has_corrected: bool,
    taken: u64,
    given: u64,
}

impl Tracer {
    /// Takes the trail of the input items that come next.
    pub(super) fn follow(&mut self, trail: &Trail) {
        self.upstream.append(trail, self.taken);
        self.unsent.append_readings(trail, &PlaceMap::default());
    }

    pub(super) fn process<K: Kernel>(
        &mut self,
        kernel: &mut K,
        input: &[K::In],
        output: &mut Output<K::Out>,
    ) {
        self.call(kernel, input.len(), output, |kernel, output| {
            kernel.process(input, output);
        });
    }

    /// Runs `end`, which flushes the kernel.
    pub(super) fn finish<K: Kernel>(
        &mut self,
        kernel: &mut K,
        output: &mut Output<K::Out>,
        end: impl FnOnce(&mut K, &mut Output<K::Out>),
    ) {
        self.call(kernel, 0, output, end);
        // A tail or padding has broken the ratio.
        self.own = PlaceMap::default();
    }

    fn call<K: Kernel>(
        &mut self,
        kernel: &mut K,
        taken: usize,
        output: &mut Output<K::Out>,
        call: impl FnOnce(&mut K, &mut Output<K::Out>),
    ) {
        let (start, events, notices) = (
            output.items.len(),
            output.events.len(),
            output.notices.len(),
        );
        self.reported.is_reception |= self.upstream.is_reception || output.trail.is_reception;
        std::mem::swap(&mut output.trail, &mut self.reported);
        call(kernel, output);
        std::mem::swap(&mut output.trail, &mut self.reported);
        let (first, given) = (self.given, output.items.len().saturating_sub(start));
        let index_of = |at: usize| first + at.saturating_sub(start) as u64;
        self.extend_own_map(kernel.ratio(), [taken, given], index_of);
        (self.taken, self.given) = (self.taken + taken as u64, first + given as u64);

        for (_, event) in output.events.iter_mut().skip(events) {
            self.trace_back(event);
        }
        if !output.is_traced {
            return self.end_call();
        }
        let mut in_input = self.upstream.places.cursor();
        for notice in &mut output.notices[notices..] {
            self.trace_back(&mut notice.event);
            let place = match notice.unplaced.take() {
                Some(at) => self.own.place_of(index_of(at) as f64),
                None => notice.place as f64,
            };
            notice.place = notice.event.own_place().unwrap_or(whole(in_input(place)));
        }
        let trail = &mut output.trail;
        let upstream = &self.upstream.places;
        (self.own).compose(upstream, first..self.given, start as u64, &mut trail.places);
        trail.take_readings(&mut self.unsent);
        let mut corrections = Vec::from_iter(self.reported.corrections.0.drain(..));
        // A decoder may count lane by lane, and a place more than once.
        output.corrections.sort_by_key(|(at, _)| *at);
        let mut own_place = self.own.cursor();
        for same in output.corrections.chunk_by(|a, b| a.0 == b.0) {
            let bits = same.iter().map(|(_, bits)| u64::from(*bits)).sum();
            corrections.push((own_place(index_of(same[0].0) as f64), bits));
        }
        output.corrections.clear();
        self.has_corrected |= !corrections.is_empty();
        if self.has_corrected {
            // Where a stretch comes again, a count of zero replaces what was corrected in it.
            let replays =
                upstream.steps_back(own_place(first as f64)..own_place(self.given as f64));
            corrections.extend(replays.map(|place| (place, 0)));
        }
        corrections.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (place, bits) in corrections {
            trail.corrections.push(in_input(place), bits);
        }
        drop((in_input, own_place));
        trail.append_readings(&self.reported, upstream);
        self.end_call();
    }

    fn extend_own_map(
        &mut self,
        ratio: Option<(usize, usize)>,
        [taken, given]: [usize; 2],
        index_of: impl Fn(usize) -> u64,
    ) {
        self.reports_places |= !self.reported.places.is_empty();
        // With neither a ratio nor a report, a call's output is taken to stem from its input.
        if self.own.is_empty() || ratio.is_none() && !self.reports_places {
            let (taken, given) = ratio.unwrap_or((taken, given));
            self.own.push(Knot {
                index: self.given,
                place: self.taken as f64,
                step: taken as f64 / given.max(1) as f64,
            });
        }
        for knot in self.reported.knots() {
            let index = index_of(knot.index as usize);
            self.own.push(Knot { index, ..knot });
        }
    }

    fn end_call(&mut self) {
        self.reported.clear();
        self.unsent.clear();
    }

    fn trace_back(&self, event: &mut Event) {
        match event {
            Event::Frame { bytes, info } if info.span.is_empty() => {
                // A deframer that tells no place has given the frame soon after its last bit.
                let bits = (8 * *bytes as u64).max(1);
                info.span = self.taken.saturating_sub(bits)..self.taken;
                self.upstream.trace_back(info);
            }
            Event::Frame { info, .. } | Event::FailedFrame(info) | Event::RepairFrame(info) => {
                self.upstream.trace_back(info);
            }
            Event::Estimate { sample, .. } => {
                *sample = whole(self.upstream.places.place_of(*sample as f64));
            }
            _ => {}
        }
    }
}
