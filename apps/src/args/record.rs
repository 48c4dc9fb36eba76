//! Keeping the samples of a reception.

use std::path::PathBuf;
use std::time::SystemTime;

use clap::Args;
use clap::builder::{PathBufValueParser, TypedValueParser};
use fecflow_blocks::io::{SampleFormat, SignalSink};
use fecflow_blocks::modem::DownConverter;
use fecflow_blocks::{Complex32, Kernel, Output, Result, Sink};
use fecflow_flowgraphs::Profile;

use super::number;
use super::place::BoxSink;
use super::profile::profile_note;
use super::signal::{SignalArgs, Timing};
use crate::outcome::{Outcome, usage};

/// How far to each side of a given carrier a receiver searches, in bauds.
const SEARCH_AROUND_CARRIER: f64 = 1.2;
/// The width of a signal whose profile is not known yet, in bauds: that of the largest roll-off.
const UNKNOWN_WIDTH: f64 = 2.0;

#[derive(Args)]
pub(crate) struct RecordArgs {
    /// Keep the samples, as NAME.sigmf-meta and NAME.sigmf-data, or as the archive NAME.sigmf; those
    /// of a radio keep its own type, unless --format gives another
    #[arg(long, value_name = "NAME", value_parser = PathBufValueParser::new().map(as_sigmf))]
    record: Option<PathBuf>,
    /// Record only the band that is searched, or this width around the signal, at a lower rate
    #[arg(long, value_name = "HZ", requires = "record", value_parser = number::positive)]
    record_band: Option<Option<f64>>,
    /// The type that was asked for.
    #[arg(skip)]
    stored_as: Option<SampleFormat>,
}

/// What is known of the samples that are to be kept.
pub(crate) struct Recorded<'a> {
    pub(crate) timing: &'a Timing,
    /// `None` if it is still to be found.
    pub(crate) profile: Option<&'a Profile>,
    pub(crate) frequency: Option<f64>,
    /// The type that they came in.
    pub(crate) format: Option<SampleFormat>,
    pub(crate) times: &'a [(u64, SystemTime)],
}

impl RecordArgs {
    /// With a radio, `--format` does not describe the input, and so is the recording's.
    pub(crate) fn take_format(&mut self, signal: &mut SignalArgs) {
        self.stored_as = signal.format.take_if(|_| self.record.is_some());
    }

    /// Whether the band to keep is that which is searched.
    pub(crate) fn wants_searched_band(&self) -> bool {
        self.record_band == Some(None)
    }

    pub(crate) fn files(&self) -> Vec<PathBuf> {
        self.record.iter().flat_map(SignalSink::paths_for).collect()
    }

    /// A recording cannot be added to, and one who appends does not expect it to be replaced.
    pub(crate) fn refuse_to_replace(&self) -> Outcome {
        match self.files().into_iter().find(|path| path.is_file()) {
            Some(path) => usage(format!(
                "--append cannot add to the recording {path:?}, and --record would replace it; \
                 give --record a new name"
            )),
            None => Ok(()),
        }
    }

    /// `None` without `--record`.
    pub(crate) fn sink(&self, samples: &Recorded) -> Outcome<Option<BoxSink<Complex32>>> {
        let Some(path) = &self.record else {
            return Ok(None);
        };
        let mut info = samples.timing.describe_known();
        info.frequency = samples.frequency;
        info.times = samples.times.to_vec();
        info.profile = samples.profile.and_then(profile_note);
        let Some(width) = self.record_band else {
            let format = self.stored_as.or(samples.format);
            return Ok(Some(Box::new(SignalSink::create(path, format, &info)?)));
        };
        let waveform = &samples.timing.waveform;
        let centre = waveform.carrier.unwrap_or(0.0);
        let converter = DownConverter::new(waveform.rate, centre, samples.band(width)?)?;
        let decimation = converter.decimation() as f64;
        info.rate = info.rate.map(|rate| rate / decimation);
        info.samples_per_symbol = info.samples_per_symbol.map(|sps| sps / decimation);
        info.frequency = info.frequency.map(|frequency| frequency + centre);
        (info.times.iter_mut()).for_each(|(sample, _)| *sample /= decimation as u64);
        info.real = false;
        // A narrow band holds less noise, which 8 bits would no longer resolve.
        let format =
            (samples.format.filter(|format| !format.is_real())).map(|format| match format {
                SampleFormat::CU8 | SampleFormat::CS8 if decimation > 1.0 => SampleFormat::CS16,
                format => format,
            });
        Ok(Some(Box::new(BandSink {
            sink: SignalSink::create(path, self.stored_as.or(format), &info)?,
            converter,
            converted: Output::default(),
        })))
    }
}

impl Recorded<'_> {
    /// The width to keep, in Hz: the one `given`, or all that the receiver may find the signal in.
    fn band(&self, given: Option<f64>) -> Outcome<f64> {
        let (timing, waveform) = (self.timing, &self.timing.waveform);
        timing.require_hertz("--record-band", 1.0)?;
        if waveform.real && waveform.carrier.is_none() {
            return usage("--record-band needs the signal's place in the audio: give --carrier");
        }
        let bauds = self.profile.map(|profile| profile.modem.bandwidth());
        let baud = (!timing.assumed).then_some(waveform.baud);
        let around_carrier = waveform
            .carrier
            .and(baud)
            .map(|baud| SEARCH_AROUND_CARRIER * baud);
        match (given, baud, waveform.search.or(around_carrier)) {
            (Some(width), Some(baud), _) if width < baud * bauds.unwrap_or(1.0) => usage(format!(
                "--record-band {width} would cut the signal, which is at least {} Hz wide",
                baud * bauds.unwrap_or(1.0)
            )),
            (Some(width), ..) => Ok(width),
            (None, Some(baud), Some(search)) => {
                Ok(baud * bauds.unwrap_or(UNKNOWN_WIDTH) + 2.0 * search)
            }
            _ => {
                usage("give --record-band a width in Hz, or give --baud with --carrier or --search")
            }
        }
    }
}

/// Writes one band of the samples.
struct BandSink {
    converter: DownConverter,
    converted: Output<Complex32>,
    sink: SignalSink,
}

impl Sink for BandSink {
    type Item = Complex32;

    fn write(&mut self, items: &[Complex32]) -> Result<()> {
        self.converted.clear();
        self.converter.process(items, &mut self.converted);
        self.sink.write(&self.converted.items)
    }

    fn finish(&mut self) -> Result<()> {
        self.converted.clear();
        self.converter.flush(&mut self.converted);
        self.sink.write(&self.converted.items)?;
        self.sink.finish()
    }

    fecflow_blocks::forward!(self.sink: event, control, count);
}

fn as_sigmf(mut path: PathBuf) -> PathBuf {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    let known = ["sigmf", "sigmf-meta", "sigmf-data"];
    if !known.iter().any(|known| extension == *known) {
        path.as_mut_os_string().push(".sigmf-meta");
    }
    path
}
