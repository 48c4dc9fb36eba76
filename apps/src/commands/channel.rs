//! `fecflow channel`.

use std::path::PathBuf;

use clap::Args;
use fecflow_blocks::Kernel;
use fecflow_blocks::channel::{Gain, Gauged};
use fecflow_blocks::io::{SampleFormat, SignalSink, SignalSource};
use fecflow_flowgraphs::{Impairments, graphs};

use crate::args::{ImpairmentArgs, ProfileArgs, SignalArgs};
use crate::outcome::{Outcome, usage};
use crate::progress::Goal;
use crate::session::Session;
use crate::summary;

/// Add noise, offsets and bursts to a signal
///
/// The noise is set against the power at the start of the signal. An output of integers is scaled
/// to leave room for the noise.
#[derive(Args)]
#[command(
    after_help = "Example:\n  fecflow channel clean.cf32 -o noisy.cf32 --esn0 7 --carrier-offset 10% --clock-offset 100"
)]
pub(crate) struct Channel {
    /// Raw samples, WAV or SigMF
    #[arg(value_name = "SIGNAL")]
    input: PathBuf,
    /// The impaired signal
    #[arg(short, long, value_name = "SIGNAL", default_value = "-")]
    output: PathBuf,
    /// The output's sample type; by default, what its name tells, or else --format
    #[arg(long, value_name = "FORMAT")]
    output_format: Option<SampleFormat>,
    #[command(flatten)]
    impairments: ImpairmentArgs,
    #[command(flatten)]
    signal: SignalArgs,
    #[command(flatten)]
    profile: ProfileArgs,
}

impl Channel {
    pub(crate) fn run(self) -> Outcome {
        let source = SignalSource::open(&self.input, self.signal.format)?;
        let heard = source.info().clone();
        let (profile, _) = self.profile.load(heard.profile.as_deref())?;
        let timing = self.signal.timing(&heard, &profile)?;
        let impairments = self.impairments.over(Impairments::default(), &timing)?;

        let inputs = [source.paths(), &self.profile.files()].concat();
        let session = Session::new(&inputs, &SignalSink::paths_for(&self.output), None)?;
        let mut info = timing.describe();
        if timing.assumed {
            (info.baud, info.samples_per_symbol) = (None, None);
        }
        (info.profile, info.frequency) = (heard.profile, heard.frequency);
        let unnamed = SampleFormat::from_path(&self.output).is_none();
        let format = self
            .output_format
            .or(self.signal.format.filter(|_| unnamed));
        let sink = SignalSink::create(&self.output, format, &info)?;

        let source = Gauged::new(source)?;
        let Some(power) = source
            .power()
            .or(impairments.esn0_db.is_none().then_some(1.0))
        else {
            return usage("the input is silent, so --esn0 has no signal to refer to");
        };
        let channel = impairments.channel(&timing.waveform, power)?;
        let gain = match sink.is_integer() {
            true => impairments.peak(&timing.waveform, power).recip(),
            false => 1.0,
        };
        let graph = graphs::filter(source, channel.then(Gain::new(gain as f32)), sink)?;
        let report = session.run(graph, Goal::samples(heard.samples, timing))?;

        summary::waveform(&timing);
        summary::results(&report, None);
        summary::speed(&report, "samples_written", "samples");
        Ok(())
    }
}
