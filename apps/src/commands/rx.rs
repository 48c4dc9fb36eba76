//! `fecflow rx`.

use std::path::{Path, PathBuf};

use clap::Args;
use fecflow_blocks::Complex32;
use fecflow_blocks::io::SignalSink;
use fecflow_flowgraphs::graphs::Sinks;
use fecflow_flowgraphs::{Profile, Report, graphs};
use fecflow_radios::RadioSource;

use crate::args::{
    PayloadArgs, Place, ProfileArgs, RadioArgs, Signal, SignalArgs, Timing, profile_note,
};
use crate::outcome::{Failure, Outcome, usage};
use crate::plot::reception::Plot;
use crate::progress::Goal;
use crate::session::{Session, verdict};
use crate::summary;

/// How far from its frequency a signal is sought on a radio: a cheap crystal's error, and the
/// Doppler shift of a low orbit.
const SEARCH_PPM: f64 = 75.0;

/// Turn a signal into bytes
///
/// With neither -o nor --frames, the payload goes to standard output.
#[derive(Args)]
#[command(after_help = "Examples:
  fecflow rx pass.wav --profile ax25 --baud 9600 --frames pass.hex --plot pass.svg
  fecflow rx --device rtlsdr --frequency 435.5M --baud 9600 -o got.bin --record pass")]
pub(crate) struct Rx {
    /// Raw samples, WAV or SigMF, or an address such as zmq+sub://HOST:PORT
    #[arg(value_name = "SIGNAL", value_parser = Place::parser())]
    #[arg(required_unless_present = "device", conflicts_with = "device")]
    input: Option<Place>,
    #[command(flatten)]
    payload: PayloadArgs,
    /// Write the counters and measurements as JSON
    #[arg(long, value_name = "FILE.json")]
    report: Option<PathBuf>,
    /// Draw the spectrum, the constellation, and lock and frames over time, also after a failure
    #[arg(long, value_name = "FILE.svg", value_parser = Plot::path_parser())]
    plot: Option<PathBuf>,
    /// Keep the samples, as NAME.sigmf-meta and NAME.sigmf-data, or as the archive NAME.sigmf
    #[arg(long, value_name = "NAME")]
    record: Option<PathBuf>,
    #[command(flatten)]
    profile: ProfileArgs,
    #[command(flatten)]
    signal: SignalArgs,
    #[command(flatten)]
    radio: RadioArgs,
}

struct Opened {
    signal: Signal,
    profile: Profile,
    name: String,
    timing: Timing,
}

impl Rx {
    pub(crate) fn run(mut self) -> Outcome {
        self.payload.or_standard_output();
        self.record = self.record.map(as_sigmf);
        let opened = self.open()?;
        let timing = opened.timing;
        let (plot, receiver) =
            Plot::with_receiver(self.plot.clone(), &opened.profile, timing, || {
                self.subject(&opened)
            })?;

        let inputs = [&opened.signal.files[..], &self.profile.files()].concat();
        let mut outputs = self.payload.files();
        outputs.extend(self.record.iter().flat_map(SignalSink::paths_for));
        outputs.extend(self.plot.clone());
        let mut taps: Sinks<Complex32> = plot.iter().map(Plot::tap).collect();
        let session = Session::new(&inputs, &outputs, self.report.as_deref())?.plot(plot)?;
        let goal = Goal::samples(opened.signal.info.samples, timing);
        if let Some(path) = &self.record {
            taps.push(Box::new(self.recorder(path, &opened)?));
        }
        let graph = graphs::receive(opened.signal.source, taps, receiver, self.payload.sinks()?)?;
        let report = session.run(graph, goal)?;

        summary::row("profile", opened.name);
        summary::waveform(&timing);
        summary::results(&report, Some(&timing));
        summary::speed(&report, "samples", "samples");
        verdict(&report).map_err(|failure| match failure {
            Failure::Incomplete(why) => Failure::Incomplete(why + advice(&report, &timing)),
            other => other,
        })
    }

    /// The names of the signal and the profile.
    fn subject(&self, opened: &Opened) -> [String; 2] {
        let file = opened
            .signal
            .files
            .first()
            .and_then(|path| path.file_name());
        let name = match file.filter(|name| *name != "-") {
            Some(name) => name.to_string_lossy().into_owned(),
            None if self.input.is_some() => "a stream".into(),
            None => "a radio".into(),
        };
        [name, opened.name.clone()]
    }

    fn open(&self) -> Outcome<Opened> {
        let input = self.input.as_ref();
        let signal = input.map(|input| input.open_signal(self.signal.format));
        let signal = signal.transpose()?;
        let noted = signal.as_ref().and_then(|s| s.info.profile.as_deref());
        let (profile, name) = self.profile.load(noted)?;
        let (timing, signal) = match signal {
            Some(signal) => (self.signal.timing(&signal.info, &profile)?, signal),
            None => self.open_radio(&profile)?,
        };
        Ok(Opened {
            signal,
            profile,
            name,
            timing,
        })
    }

    fn open_radio(&self, profile: &Profile) -> Outcome<(Timing, Signal)> {
        let Some(request) = self.radio.request(&self.signal, profile)? else {
            return usage("give a SIGNAL, or --device");
        };
        let radio = RadioSource::open(request.device, &request.tuning)?;
        let mut timing = request.granted(radio.info());
        let waveform = &mut timing.waveform;
        if waveform.search.or(waveform.carrier).is_none() {
            waveform.search = Some(request.tuning.frequency * SEARCH_PPM * 1e-6);
        }
        let signal = Signal {
            info: radio.info().clone(),
            source: Box::new(radio),
            files: Vec::new(),
        };
        Ok((timing, signal))
    }

    fn recorder(&self, path: &Path, opened: &Opened) -> Outcome<SignalSink> {
        let mut info = opened.timing.describe_known();
        info.frequency = self.radio.frequency.or(opened.signal.info.frequency);
        info.profile = profile_note(&opened.profile);
        Ok(SignalSink::create(path, None, &info)?)
    }
}

/// What the flags leave to try, where no frame came.
fn advice(report: &Report, timing: &Timing) -> &'static str {
    let some = |name| report.counters.count(name).is_some_and(|count| count > 0);
    if some("frames_ok") || !some("samples") {
        ""
    } else if timing.assumed {
        ". The samples per symbol were a guess: give --baud, with --rate if the file states none"
    } else if some("carrier_locks") && timing.waveform.carrier.is_none() {
        ". If the band holds a stronger signal than yours, give --carrier"
    } else {
        ""
    }
}

fn as_sigmf(mut path: PathBuf) -> PathBuf {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    let known = ["sigmf", "sigmf-meta", "sigmf-data"];
    if !known.iter().any(|known| extension == *known) {
        path.as_mut_os_string().push(".sigmf-meta");
    }
    path
}
