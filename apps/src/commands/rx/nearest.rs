//! `--frequency` on a recording: the one signal that is nearest to it.

use fecflow_blocks::runtime::Monitor;
use fecflow_flowgraphs::{Recorder, Report, SignalReport, graphs};

use super::Rx;
use crate::args::{Choice, Place, SEARCH_PPM, Signal, Timing};
use crate::outcome::{Outcome, usage};

impl Rx {
    /// Narrows `timing` to the signal near the `wanted` frequency, and returns the input's centre.
    pub(super) fn tune(
        &self,
        place: &Place,
        signal: &Signal,
        choice: &Choice,
        wanted: f64,
        timing: &mut Timing,
    ) -> Outcome<f64> {
        let centre = match signal.info.frequency {
            Some(centre) => centre,
            // A stream is taken to come from a radio that is tuned there.
            None if signal.is_live => return Ok(wanted),
            None => {
                return usage(
                    "--frequency picks a signal, but the file does not state the frequency of its \
                     centre: give --carrier, the signal's distance from that centre",
                );
            }
        };
        if self.signal.carrier.is_some() {
            return usage(
                "on a file, --frequency and --carrier each pick the signal: give one of them",
            );
        }
        let Some(rate) = self.hints(signal, timing).rate else {
            return usage("--frequency is in Hz, so give --rate too");
        };
        let lowest = if timing.waveform.real {
            0.0
        } else {
            -rate / 2.0
        };
        let offset = wanted - centre;
        if !(lowest..=rate / 2.0).contains(&offset) {
            let [low, high] = [centre + lowest, centre + rate / 2.0].map(f64::round);
            return usage(format!(
                "--frequency {wanted} lies outside the recording, which holds {low} to {high} Hz"
            ));
        }
        let waveform = &mut timing.waveform;
        let reach = waveform.search.unwrap_or(wanted.abs() * SEARCH_PPM * 1e-6);
        (waveform.carrier, waveform.search) = (Some(offset), Some(reach.min(rate)));
        let has_room_for_two = timing.assumed || timing.waveform.baud < 2.0 * reach;
        if has_room_for_two && !signal.is_live {
            let report = self.survey(place, choice, timing)?;
            if let Some((carrier, search)) = nearest(&report, offset / rate, reach / rate) {
                let waveform = &mut timing.waveform;
                waveform.carrier = Some((carrier * rate).round());
                waveform.search = Some(search * rate);
            }
        }
        Ok(centre)
    }

    /// Receives all signals within the search, to learn where they are. A search for just one
    /// would take the strongest or the first.
    fn survey(&self, place: &Place, choice: &Choice, timing: &Timing) -> Outcome<Report> {
        let signal = place.open_signal(self.signal.format, self.channel)?;
        let signal = self.duration.limit_signal(signal, timing)?;
        // A search with a carrier is for one signal, so this one reaches as far from the centre.
        let mut hints = self.hints(&signal, timing);
        let reach = hints.carrier.take().zip(hints.search);
        hints.search = (reach.filter(|_| !hints.real)).map(|(carrier, it)| carrier.abs() + it);
        let search = self.profile.search_of(choice, hints).build()?;
        let monitor = Monitor::new();
        let recorder = Recorder::new(&monitor);
        monitor.run(graphs::search(
            signal.source,
            Vec::new(),
            search,
            Vec::new(),
        )?)?;
        Ok(recorder.report())
    }
}

/// The carrier and the search that take the signal nearest to `wanted` and no other, if there is
/// one within `reach`. All are in cycles per sample.
fn nearest(report: &Report, wanted: f64, reach: f64) -> Option<(f64, f64)> {
    let placed = report
        .heard_signals()
        .filter_map(|it| Some((it, it.carrier_range()?)));
    let placed = Vec::from_iter(placed);
    let distance = |[low, high]: [f64; 2], from: f64| (low - from).max(from - high).max(0.0);
    let baud = |signal: &SignalReport| signal.symbol_rate().unwrap_or(0.0);
    // A signal that gave no frame counts only if it lies on the frequency.
    let candidates = placed
        .iter()
        .filter(|(it, range)| it.frames > 0 || distance(*range, wanted) < baud(it));
    let candidates = candidates.filter(|(_, range)| distance(*range, wanted) <= reach);
    let &(signal, [low, high]) =
        candidates.min_by(|a, b| distance(a.1, wanted).total_cmp(&distance(b.1, wanted)))?;
    let (middle, own) = (low.midpoint(high), (high - low + baud(signal)) / 2.0);
    // What lies within its own band is this signal at another time, or in another mode.
    let others = placed.iter().map(|(_, range)| distance(*range, middle));
    let closest = others.filter(|it| *it > own).fold(2.0 * reach, f64::min);
    Some((middle, (closest / 2.0).max(own)))
}
