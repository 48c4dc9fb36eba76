//! All that follows the demodulator, on soft symbols.

use fecflow_blocks::modem::{Modulation, Quantizer};
use fecflow_blocks::{BoxKernel, Event, Kernel, Output, Stage};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::framing::{Reception, Transmission};

use crate::{Codec, Profile, Receiver, Waveform};

/// A Gaussian channel that turns and mirrors pairs of I and Q.
struct Air(Xoshiro256PlusPlus);

impl Air {
    fn new() -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(1))
    }

    fn bytes(&mut self, count: usize) -> Vec<u8> {
        (0..count).map(|_| self.0.random()).collect()
    }

    /// Of unit power, by the Box–Muller transform.
    fn noise(&mut self, count: usize) -> Vec<f32> {
        let mut uniform = || 1.0 - self.0.random::<f32>();
        let normal = |_| (-2.0 * uniform().ln()).sqrt() * (std::f32::consts::TAU * uniform()).cos();
        (0..count).map(normal).collect()
    }

    /// One burst, at this Es/N0 on each rail.
    fn burst(&mut self, profile: &Profile, payload: &[u8], esn0_db: f64) -> Vec<f32> {
        let Transmission { framer, encoder } = Transmission::new(profile).unwrap();
        let bits = framer.then(encoder).run(payload);
        let sigma = (0.5 / 10f64.powf(esn0_db / 10.0)).sqrt() as f32;
        let noisy = |(bit, noise): (&u8, f32)| f32::from(*bit) * 2.0 - 1.0 + sigma * noise;
        let mut symbols: Vec<f32> = bits.iter().zip(self.noise(bits.len())).map(noisy).collect();
        symbols.resize(bits.len().next_multiple_of(2), 0.0);
        symbols
    }
}

/// Turns pairs by `view` quarters. From 4 on it mirrors them too, and from 8 on it pairs each I with
/// the Q before its own, as a receiver of OQPSK may.
fn orient(symbols: &mut [f32], view: usize) {
    let mut last_q = 0.0;
    for pair in symbols.as_chunks_mut::<2>().0 {
        if view >= 8 {
            std::mem::swap(&mut pair[1], &mut last_q);
        }
        (0..view % 4).for_each(|_| *pair = [-pair[1], pair[0]]);
        if view % 8 >= 4 {
            pair[1] = -pair[1];
        }
    }
}

/// Every view of a stream gives all frames, and a slip to another costs only those near it.
fn resolves_every_view(mut profile: Profile, name: &str, frames: usize) {
    const FRAME: usize = 128;
    let mut air = Air::new();
    profile.modem.modulation = Modulation::Oqpsk;
    profile.framing.frame_bytes = Some(FRAME);
    let payload = air.bytes(frames * FRAME);
    let sent = air.burst(&profile, &payload, 12.0);
    let mut receiver = Receiver::for_symbols(&profile).unwrap();
    // Each view comes before a slip or after one. Long codes are slow, and take only some.
    for view in [1, 6, 8, 15, 2, 3, 4, 5, 10]
        .into_iter()
        .take(if frames > 20 { 2 } else { 9 })
    {
        let mut symbols = sent.clone();
        let (before, after) = symbols.split_at_mut(sent.len() / 4 * 2);
        orient(before, view);
        orient(after, (view * 5 + 3) % 16);
        let got = receiver.run(&[air.noise(2 * view), symbols, air.noise(12)].concat());
        let (got, sent) = (
            Vec::from_iter(got.chunks(FRAME)),
            Vec::from_iter(payload.chunks(FRAME)),
        );
        assert!(
            sent[..frames / 4].iter().all(|it| got.contains(it)),
            "{name} {view}"
        );
        assert!(got.ends_with(&sent[frames * 3 / 4..]), "{name} {view}");
        let mut sent = sent.iter();
        assert!(
            got.iter().all(|it| sent.any(|sent| sent == it)),
            "{name} {view}"
        );
    }
}

#[test]
fn every_code_resolves_the_rotation_mirror_and_pairing_and_again_after_a_slip() {
    for code in Codec::list().iter().filter(|code| code.name != "none") {
        let profile = Profile::for_code(&code.name);
        let checks = Codec::new(&profile).unwrap().code.checks();
        // The frames on each side of the slip must outlast the decoder's memory.
        let span = checks.map_or(8000, |checks| checks.span());
        resolves_every_view(profile, &code.name, 8 + span / 500 * 4);
    }
}

#[test]
fn every_interleaver_resolves_them_too() {
    for code in ["csoc-r45-j2", "csoc-r34-j4", "ccsds-k7", "ccsds-k7-r34"] {
        for table in [
            "[interleaver]\nkind = 'convolutional'\nbranches = 12\nstep = 1",
            "[interleaver]\nkind = 'convolutional'\nbranches = 5\nstep = 3",
            "[interleaver]\nkind = 'block'\nrows = 12\ncolumns = 20",
            "[interleaver]\nkind = 'seeded'\nsize = 120",
            "[burst_parity]\nrows = 12\ncolumns = 100\nburst = 20",
            "[markers]\nperiod = 1200",
        ] {
            let profile = Profile::from_toml(&format!("[code]\nname = '{code}'\n{table}"));
            resolves_every_view(profile.unwrap(), &format!("{code} {table:?}"), 16);
        }
    }
}

#[test]
fn a_long_code_with_no_markers_loses_no_frame_after_noise() {
    let mut air = Air::new();
    for code in [
        "csoc-r12-long",
        "csoc-r34-long",
        "csoc-r78-long",
        "recursive-r34",
    ] {
        let mut profile = Profile::for_code(code);
        profile.modem.modulation = Modulation::Qpsk;
        let payload = air.bytes(6000);
        let mut receiver = Receiver::for_symbols(&profile).unwrap();
        for (view, lead) in [(0, 30_000), (1, 200), (2, 30_002), (4, 3004), (6, 20_006)] {
            let mut burst = air.burst(&profile, &payload, 6.0);
            orient(&mut burst, view);
            let got = receiver.run(&[air.noise(lead), burst, air.noise(12)].concat());
            assert!(got == payload, "{code} {view}");
        }
    }
}

fn live_receiver(profile: &Profile) -> BoxKernel<f32, u8> {
    let latency = Waveform::new(4800.0, 1200.0).decoding_latency();
    let reception = Reception::new(profile, latency).unwrap();
    let bits = Quantizer::<f32>::new().then(reception.decoder);
    bits.then(reception.deframer).boxed()
}

#[test]
fn on_a_live_stream_every_profile_gives_each_payload_within_300_symbols_of_its_burst() {
    let (mut air, mut late) = (Air::new(), Vec::new());
    let punctured = ["r23", "r34", "r56", "r78"].map(|rate| {
        let mut profile = Profile::named("ccsds").unwrap();
        (profile.code.name, profile.design_esn0_db) = (format!("ccsds-k7-{rate}"), 6.0);
        (rate, profile)
    });
    let built_in = Profile::names().map(|name| (name, Profile::named(name).unwrap()));
    // Meteor's interleaver takes 18 s, and is not meant for bursts.
    let built_in = built_in.filter(|(_, profile)| !profile.has_sync_word());
    for (name, mut profile) in built_in.chain(punctured) {
        for modulation in [Modulation::Bpsk, Modulation::Qpsk] {
            profile.modem.modulation = modulation;
            let (mut receiver, rails) = (live_receiver(&profile), modulation.bits_per_symbol());
            for (index, bytes) in [20, 700, 100, 20, 2000, 300, 20, 50]
                .into_iter()
                .enumerate()
            {
                let payload = air.bytes(bytes);
                let mut burst = air.burst(&profile, &payload, profile.design_esn0_db + 1.0);
                orient(&mut burst, if rails == 2 { index } else { index % 2 * 2 });
                let gap = [500, 301, 9000, 2003][index % 4] * rails;
                let mut output = Output::default();
                for symbols in [air.noise(gap), burst, air.noise(300 * rails)] {
                    receiver.process(&symbols, &mut output);
                }
                // Only the last frame may be padded, and none may come twice.
                if !output.items.starts_with(&payload) || output.items.len() >= bytes + 892 {
                    late.push(format!("{name} {modulation} {index}"));
                }
            }
        }
    }
    assert!(late.is_empty(), "{late:?}");
}

#[test]
fn the_default_ccsds_receiver_marks_lock_and_loss() {
    let (mut air, profile) = (Air::new(), Profile::named("ccsds").unwrap());
    let burst = air.burst(&profile, &[7; 223], 3.0);
    let (mut receiver, mut output) = (Receiver::for_symbols(&profile).unwrap(), Output::default());
    receiver.process(
        &[air.noise(5001), burst, air.noise(30_000)].concat(),
        &mut output,
    );
    receiver.flush(&mut output);
    let events = output.events.into_iter().map(|(_, event)| event);
    let locks = Vec::from_iter(events.filter(|it| matches!(it, Event::Lock(_) | Event::Loss(_))));
    assert_eq!(
        locks,
        [Event::Lock(Stage::Branch), Event::Loss(Stage::Branch)]
    );
}
