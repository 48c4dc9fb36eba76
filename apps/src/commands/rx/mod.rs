//! `fecflow rx`.

mod batch;
mod input;
mod listing;
mod nearest;
mod outputs;

use std::cell::Cell;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::SystemTime;

use clap::Args;
use fecflow_blocks::io::{Channel, parse_utc};

use self::input::Input;
use crate::args::{
    DurationArgs, Kiss, PayloadArgs, Place, ProfileArgs, RadioArgs, RecordArgs, Recorded,
    SignalArgs, Soft, channel_parser,
};
use crate::frames::LogArgs;
use crate::outcome::Outcome;
use crate::plot::reception::Plot;
use crate::session::Session;
use crate::summary;
use crate::web::{Subject, WebArgs};

/// The flags that mean nothing behind a demodulator.
const ONLY_FOR_SAMPLES: [&str; 9] = [
    "device",
    "frequency",
    "channel",
    "format",
    "carrier",
    "search",
    "record",
    "plot",
    "web",
];

/// Turn a signal into bytes
///
/// It receives every signal in the band, and finds what the flags and the metadata leave open: the
/// baud, the modulation, the code and the framing. -o and --cadu hold one signal at a time, and the
/// other outputs all. With no output, the payload goes to standard output.
#[derive(Args)]
#[command(after_help = "Examples:
  fecflow rx pass.wav --frames pass.hex
  fecflow rx pass.wav --profile ax25 --baud 9600 --frames pass.hex --plot pass.svg
  fecflow rx recordings/ --log frames.jsonl --kiss-file frames.kiss
  fecflow rx pass.s --soft i8 --profile meteor-lrpt --cadu pass.cadu
  fecflow rx --device rtlsdr --frequency 435.5M --baud 9600 -o got.bin --record pass
  fecflow rx --device hackrf --frequency 435.5M --baud 9600 --gain LNA=32,VGA=20 --web 8080")]
pub(crate) struct Rx {
    /// Recordings (raw, WAV, SigMF, Ogg and more), folders of them, or an address such as zmq+sub://HOST:PORT
    #[arg(value_name = "SIGNAL", value_parser = Place::parser())]
    #[arg(required_unless_present = "device", conflicts_with = "device")]
    inputs: Vec<Place>,
    /// What a file's two channels are: one receiver each, or I and Q
    #[arg(long, value_parser = channel_parser(), conflicts_with = "device")]
    channel: Option<Channel>,
    /// The input is another demodulator's soft symbols, at any scale; for QPSK, I then Q
    #[arg(long, value_name = "TYPE", conflicts_with_all = ONLY_FOR_SAMPLES)]
    soft: Option<Soft>,
    #[command(flatten)]
    payload: PayloadArgs,
    #[command(flatten)]
    log: LogArgs,
    /// Write the frames with their times, as gr_satellites --kiss_in reads them
    #[arg(long, value_name = "FILE")]
    kiss_file: Option<PathBuf>,
    /// The time of the first sample, such as 2026-06-01T12:00:00Z, where the file does not tell it
    #[arg(long, value_name = "UTC", value_parser = parse_utc, conflicts_with = "device")]
    start_time: Option<SystemTime>,
    /// Serve the frames by KISS over TCP; with no HOST, on loopback. A file waits 10 s for a client
    #[arg(long, value_name = "[HOST:]PORT")]
    kiss: Option<String>,
    /// Write the counters and measurements as JSON
    #[arg(long, value_name = "FILE.json")]
    report: Option<PathBuf>,
    /// Draw the spectrum, the constellation, and lock and frames over time, also after a failure
    #[arg(long, value_name = "FILE.svg", value_parser = Plot::path_parser())]
    plot: Option<PathBuf>,
    #[command(flatten)]
    web: WebArgs,
    #[command(flatten)]
    record: RecordArgs,
    #[command(flatten)]
    duration: DurationArgs,
    #[command(flatten)]
    profile: ProfileArgs,
    #[command(flatten)]
    signal: SignalArgs,
    #[command(flatten)]
    radio: RadioArgs,
}

impl Rx {
    pub(crate) fn run(mut self) -> Outcome {
        if self.payload.append {
            self.record.refuse_to_replace()?;
        }
        let batch = self.batch()?;
        // Before the input, which may keep it waiting.
        let kiss = self.kiss.as_ref().map(|place| Kiss::serve(place, None));
        let kiss = kiss.transpose()?;
        if !self.takes_all_signals() {
            self.payload.or_standard_output();
        }
        if self.inputs.is_empty() {
            self.record.take_format(&mut self.signal);
        }
        match batch {
            Some(files) => self.run_batch(&files, kiss),
            None => self.run_one(kiss),
        }
    }

    fn run_one(&self, kiss: Option<Kiss>) -> Outcome {
        let page = self.web.open()?;
        let (input, wiring) = self.open(self.inputs.first())?;
        let Input { choice, origin, .. } = &input;
        let plot = self.plot.clone().zip(input.goal.timing);
        let plot =
            plot.map(|(path, it)| Plot::new(path, &choice.profile, it, self.subject(&input)));

        let inputs = [&input.files[..], &self.profile.files()].concat();
        let mut outputs = self.output_files();
        outputs.extend(self.record.files());
        outputs.extend(self.plot.clone());
        let servers = usize::from(kiss.is_some()) + usize::from(page.is_some());
        let session = Session::new(&inputs, &outputs, self.report.as_deref())?
            .plot(plot)?
            .serving(self.payload.addresses() + servers);
        let mut taps = session.taps();
        if let Some(timing) = &input.goal.timing {
            taps.extend(self.record.sink(&Recorded {
                timing,
                profile: (!choice.is_open()).then_some(&choice.profile),
                frequency: origin.centre,
                format: input.format,
                times: &input.times,
            })?);
        }
        let (mut sinks, kept) = self.sinks(Some(choice), kiss, origin.is_live)?;
        origin.watch(session.recorder(), &mut taps);
        origin.introduce(&mut sinks)?;
        if let Some((page, timing)) = page.zip(input.goal.timing) {
            let [input, profile] = self.subject(&input);
            let subject = Subject {
                input,
                profile,
                timing,
                origin: origin.clone(),
                is_searched: choice.is_open() || timing.assumed,
            };
            page.show(subject, session.recorder(), &mut taps, &mut sinks);
        }
        let left_out = Rc::new(Cell::new(Vec::new()));
        let noted = left_out.clone();
        let session = session.check(Box::new(move |report| {
            noted.set(kept.enter(report));
            None
        }));
        let report = session.run(wiring(taps, sinks)?, input.goal)?;
        let outcome = self.conclude(&input, &report);
        left_out
            .take()
            .iter()
            .for_each(|it| summary::row("left out", it));
        outcome
    }

    /// The names of the signal and the profile.
    fn subject(&self, input: &Input) -> [String; 2] {
        let file = input.files.first().and_then(|path| path.file_name());
        let name = match file.filter(|name| *name != "-") {
            Some(name) => name.to_string_lossy().into_owned(),
            None if !self.inputs.is_empty() => "a stream".into(),
            None => self.radio.device.clone().unwrap_or_default(),
        };
        [name, input.choice.name.clone()]
    }
}
