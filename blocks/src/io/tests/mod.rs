//! Inputs are built here byte by byte, so that the readers are not judged by the writers.

mod compressed;
mod faults;
mod formats;
mod names;
mod outputs;
#[cfg(unix)]
mod pipes;
mod properties;
mod recorders;
mod sigmf;
mod soft;
mod wav;

use std::fs;
use std::path::{Path, PathBuf};

use num_complex::Complex32;
use tempfile::TempDir;

use super::*;
use crate::{Count, Counters, Event, Result, Sink, Source};

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    fn put(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::write(&path, bytes).unwrap();
        path
    }
}

#[derive(Debug)]
struct Loaded {
    info: SignalInfo,
    samples: Vec<Complex32>,
    warnings: String,
    faults: u64,
}

fn load(path: &Path, format: Option<SampleFormat>) -> Result<Loaded> {
    let mut source = SignalSource::open(path, format)?;
    let (mut samples, mut events) = (Vec::new(), Vec::new());
    let mut buffer = [Complex32::default(); 3];
    while let Some(count) = source.read(&mut buffer, &mut events)? {
        samples.extend(&buffer[..count]);
    }
    let info = source.info().clone();
    assert!(
        info.samples
            .is_none_or(|count| count == samples.len() as u64)
    );
    let mut counters = Counters::default();
    source.count(&mut counters);
    let faults = counters.total(Count::InputFaults);
    let is_fault = |event: &mut Event| matches!(event, Event::InputFault(_));
    assert_eq!(events.extract_if(.., is_fault).count() as u64, faults);
    let text = |event| match event {
        Event::Warning(text) => text,
        other => panic!("{other:?}"),
    };
    let warnings = events.into_iter().map(text).collect();
    Ok(Loaded {
        info,
        samples,
        warnings,
        faults,
    })
}

fn load_bytes(name: &str, bytes: &[u8]) -> Result<Loaded> {
    load(&Folder::new().put(name, bytes), None)
}

fn save(
    path: &Path,
    format: Option<SampleFormat>,
    info: &SignalInfo,
    samples: &[Complex32],
) -> Counters {
    let mut sink = SignalSink::create(path, format, info).unwrap();
    samples.chunks(3).for_each(|part| sink.write(part).unwrap());
    sink.finish().unwrap();
    let mut counters = Counters::default();
    sink.count(&mut counters);
    counters
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T>, words: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

impl Loaded {
    /// Checks for all of [`signal`], and a warning with `words`, or none if they are empty.
    #[track_caller]
    fn assert_whole(&self, words: &str) {
        assert_eq!(self.samples, signal());
        assert_eq!(
            self.warnings.is_empty(),
            words.is_empty(),
            "{}",
            self.warnings
        );
        assert!(self.warnings.contains(words), "{}", self.warnings);
    }

    /// Checks for a fault, and a warning with `words`.
    #[track_caller]
    fn assert_fault(&self, words: &str) {
        assert!(self.warnings.contains(words), "{}", self.warnings);
        assert!(self.faults > 0, "{}", self.warnings);
    }
}

/// In 128ths of full scale, which every format but cu8 holds exactly.
const LEVELS: [i8; 16] = [
    0, 1, -1, 127, -128, 64, -64, 3, 5, -7, 100, -100, 33, 2, -2, 9,
];

fn signal() -> Vec<Complex32> {
    let value = |level| f32::from(level) / 128.0;
    LEVELS
        .chunks(2)
        .map(|iq| Complex32::new(value(iq[0]), value(iq[1])))
        .collect()
}

fn real_signal() -> Vec<Complex32> {
    LEVELS
        .map(|level| Complex32::new(f32::from(level) / 128.0, 0.0))
        .into()
}

/// [`LEVELS`] as numbers of a kind such as `i16`.
fn stored(kind: &str, big_endian: bool) -> Vec<u8> {
    let number = |level: i8| {
        let mut bytes = match kind {
            "f32" => (f32::from(level) / 128.0).to_le_bytes().to_vec(),
            "f64" => (f64::from(level) / 128.0).to_le_bytes().to_vec(),
            _ => {
                let mut bytes = vec![0; kind[1..].parse::<usize>().unwrap() / 8 - 1];
                bytes.push((i16::from(level) + if kind.starts_with('u') { 128 } else { 0 }) as u8);
                bytes
            }
        };
        if big_endian {
            bytes.reverse();
        }
        bytes
    };
    LEVELS.into_iter().flat_map(number).collect()
}

fn cs16() -> Vec<u8> {
    stored("i16", false)
}

fn full_info() -> SignalInfo {
    SignalInfo {
        rate: Some(38_400.5),
        frequency: Some(10.489e9),
        baud: Some(9600.125),
        samples_per_symbol: Some(4.0),
        profile: Some("my \"link\"\n\0π".into()),
        real: false,
        samples: Some(8),
        times: Vec::new(),
    }
}
