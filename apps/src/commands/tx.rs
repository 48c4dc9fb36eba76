//! `fecflow tx`.

use std::path::PathBuf;

use clap::Args;
use fecflow_blocks::io::{RawSource, SampleFormat, SignalInfo, SignalSink};
use fecflow_flowgraphs::{Transmitter, graphs};

use crate::args::{ProfileArgs, SignalArgs};
use crate::outcome::Outcome;
use crate::progress::Goal;
use crate::session::Session;
use crate::summary;

/// A WAV file must state a rate, and every player knows this one.
const WAV_RATE: f64 = 48_000.0;

/// Turn bytes into a signal
#[derive(Args)]
#[command(after_help = "Example:\n  fecflow tx photo.jpg -o photo.sigmf --rate 48k --baud 9600")]
pub(crate) struct Tx {
    /// The payload; slow input on a pipe goes out in bursts, as it comes
    file: PathBuf,
    /// The signal: raw samples, .wav, .sigmf-meta or .sigmf
    #[arg(short, long, value_name = "SIGNAL", default_value = "-")]
    output: PathBuf,
    /// Make a real signal, such as mono audio for an SSB transmitter
    #[arg(long)]
    real: bool,
    #[command(flatten)]
    profile: ProfileArgs,
    #[command(flatten)]
    signal: SignalArgs,
}

impl Tx {
    pub(crate) fn run(self) -> Outcome {
        let (profile, name) = self.profile.load(None)?;
        let is_wav = self
            .output
            .extension()
            .is_some_and(|e| e.eq_ignore_ascii_case("wav"));
        let mut wanted = SignalInfo::default();
        wanted.rate = is_wav.then_some(WAV_RATE);
        wanted.real = self.real || self.signal.format.is_some_and(SampleFormat::is_real);
        let timing = self.signal.timing(&wanted, &profile)?;
        let transmitter = Transmitter::new(&profile, &timing.waveform)?;

        let source = RawSource::<u8>::open(&self.file)?.with_breaks();
        let goal = Goal::items(source.items());
        let inputs = [self.profile.files(), vec![self.file]].concat();
        let session = Session::new(&inputs, &SignalSink::paths_for(&self.output), None)?;
        let mut info = timing.describe();
        info.profile = Some(name.clone());
        let sink = SignalSink::create(&self.output, self.signal.format, &info)?;
        let report = session.run(graphs::transmit(source, transmitter, sink)?, goal)?;

        summary::row("profile", name);
        summary::waveform(&timing);
        summary::results(&report, None);
        summary::speed(&report, "samples_written", "samples");
        Ok(())
    }
}
