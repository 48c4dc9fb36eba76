//! The samples of the two chain examples: from a simulated channel, an IQ file or a radio.

use std::path::Path;

use fecflow_blocks::bits::RandomBits;
use fecflow_blocks::io::{MemorySource, SignalInfo, SignalSink, SignalSource};
use fecflow_blocks::{Complex32, Error, Event, Kernel, Result, Sink, Source};
use fecflow_flowgraphs::{Impairments, Waveform};
use fecflow_radios::{RadioSource, Tuning};

const FREQUENCY_HZ: f64 = 433.92e6;
const RATE_HZ: f64 = 2.4e6;
const BAUD: f64 = 240e3;
const LISTENING_SECONDS: f64 = 3.0;
/// In symbols.
const BURST: usize = 50;
const GAP: usize = 10_000;

pub(crate) type Samples = Box<dyn Source<Item = Complex32>>;

/// The source that `arguments` name, and how the signal lies in its samples. A simulation sends `bits`
/// through `encoder`.
pub(crate) fn open(
    arguments: &[&str],
    bits: &RandomBits,
    encoder: impl Kernel<In = u8, Out = u8>,
) -> Result<(Samples, Waveform)> {
    let waveform = Waveform::new(RATE_HZ, BAUD);
    let (source, rate): (Samples, _) = match arguments {
        [] | ["--save", _] => {
            let samples = simulate(bits, encoder, &waveform)?;
            if let [_, path] = arguments {
                save(path, &samples)?;
            }
            (Box::new(MemorySource::new(samples)), None)
        }
        ["--device", device] => {
            let radio = RadioSource::open(device, &Tuning::new(FREQUENCY_HZ, RATE_HZ))?;
            let (rate, left) = (radio.info().rate, (LISTENING_SECONDS * RATE_HZ) as usize);
            (Box::new(Listening { radio, left }), rate)
        }
        [path] if !path.starts_with("--") => {
            let file = SignalSource::open(Path::new(path), None)?;
            let rate = file.info().rate;
            (Box::new(file), rate)
        }
        _ => {
            let usage = "give nothing, --save FILE, an IQ file, or --device RADIO";
            return Err(Error::parameter(usage));
        }
    };
    Ok((source, Waveform::new(rate.unwrap_or(RATE_HZ), BAUD)))
}

fn simulate(
    bits: &RandomBits,
    encoder: impl Kernel<In = u8, Out = u8>,
    waveform: &Waveform,
) -> Result<Vec<Complex32>> {
    let modulator = waveform.modulator().build()?;
    let mut impairments = Impairments::default();
    impairments.esn0_db = Some(6.0);
    impairments.carrier_offset = 5e3;
    impairments.bursts = Some((BURST, GAP));
    let channel = impairments.channel(waveform, modulator.mean_power())?;
    let mut sender = encoder.then(modulator).then(channel);
    Ok(sender.run(&bits.clone().read_to_end()?))
}

fn save(path: &str, samples: &[Complex32]) -> Result<()> {
    let mut info = SignalInfo::default();
    info.rate = Some(RATE_HZ);
    let mut file = SignalSink::create(path, None, &info)?;
    file.write(samples)?;
    file.finish()
}

/// A radio whose stream ends after a given number of samples.
struct Listening {
    radio: RadioSource,
    left: usize,
}

impl Source for Listening {
    type Item = Complex32;

    fn read(&mut self, buffer: &mut [Complex32], events: &mut Vec<Event>) -> Result<Option<usize>> {
        let wanted @ 1.. = self.left.min(buffer.len()) else {
            return Ok(None);
        };
        let count = self.radio.read(&mut buffer[..wanted], events)?;
        self.left -= count.unwrap_or(0);
        Ok(count)
    }
}

/// Runs an example from each source. The radio is an `rtl_tcp` server that plays the saved file.
#[cfg(test)]
pub(crate) fn check_each_source(
    run: fn(&[&str]) -> futuresdr::runtime::Result<fecflow_blocks::bits::BitErrors>,
) {
    use std::io::{Read, Write};

    let check = |arguments: &[&str]| {
        let result = run(arguments).unwrap();
        let is_right = result.errors <= 3 && result.missed + result.slips + result.inversions == 0;
        assert!(is_right, "{arguments:?}: {result}");
    };
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("signal.sigmf");
    let path = path.to_str().unwrap();
    check(&["--save", path]);
    check(&[path]);

    // A radio is tuned a quarter of its rate above the signal.
    let samples = SignalSource::open(path, None)
        .unwrap()
        .read_to_end()
        .unwrap();
    let turns = [Complex32::ONE, -Complex32::I, -Complex32::ONE, Complex32::I];
    let shifted = samples.iter().zip(turns.iter().cycle()).map(|(x, y)| x * y);
    let mut bytes = b"RTL0\0\0\0\x05\0\0\0\x1d".to_vec();
    let header = bytes.len();
    bytes.extend(shifted.flat_map(|x| [x.re, x.im].map(|x| (128.0 + 20.0 * x) as u8)));
    bytes.resize(header + (2.1 * LISTENING_SECONDS * RATE_HZ) as usize, 128);
    let server = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let device = format!("rtl_tcp={}", server.local_addr().unwrap());
    std::thread::spawn(move || {
        let (mut client, _) = server.accept().unwrap();
        // The example hangs up when it has heard enough.
        let _ = client.write_all(&bytes);
        let _ = client.read_to_end(&mut Vec::new());
    });
    check(&["--device", &device]);
}
