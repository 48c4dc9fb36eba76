//! Slips under a carrier that jumps, wanders or drops out.

use super::scene::*;
use crate::Kernel;
use crate::channel::{Channel, ChannelBuilder};
use crate::modem::Modulation::{self, Bpsk, Oqpsk, Qpsk};
use Carrier::{Dropouts, Fades, Linewidth, Steady, Steps, Wobble};

const SYMBOLS: usize = 12_000;

/// Symbols that show one alignment.
const BLOCK: usize = 100;

/// The scene adds the noise, and the channel needs only the level of a symbol.
const NOISELESS_DB: f64 = 200.0;

/// Symbols between two steps or dropouts: a prime, so that they fall everywhere in the receiver's blocks.
const PERIOD: usize = 1213;

/// Frequencies are in bauds.
#[derive(Clone, Copy, Debug)]
enum Carrier {
    Steady,
    Steps(f64),
    Linewidth(f64),
    /// Its amplitude, with a period of 240 symbols.
    Wobble(f64),
    /// The symbols in the middle of each period that are replaced by noise of the same power.
    Dropouts(usize),
    /// The same symbols are left out, so that the power drops as it does between two bursts.
    Fades(usize),
}

impl Carrier {
    fn channel(self, ratio: f64) -> ChannelBuilder {
        let (channel, samples) = (Channel::builder(), |symbols| symbols as f64 * ratio);
        match self {
            Self::Steady | Self::Fades(_) => channel,
            Self::Steps(size) => channel.carrier_steps(size / ratio, samples(PERIOD)),
            Self::Linewidth(width) => channel.phase_noise(width / ratio),
            Self::Wobble(size) => channel.carrier_wobble(size / ratio, samples(240)),
            Self::Dropouts(len) => channel
                .noise(NOISELESS_DB, ratio)
                .bursts(samples(len).floor(), samples(PERIOD).floor()),
        }
    }

    /// Whether the symbols from `start` on are all there, for a whole block.
    fn is_present(self, start: usize) -> bool {
        let from_middle = ((start + BLOCK / 2) % PERIOD).abs_diff(PERIOD / 2);
        !matches!(self, Self::Dropouts(len) | Self::Fades(len) if from_middle < (len + BLOCK) / 2 + 10)
    }
}

/// How often the first rail's sign, or its place among the soft values, changes. That counts slips
/// of the phase, by a quarter or half of a turn, and of the clock.
fn slips(scene: Scene, carrier: Carrier) -> usize {
    let (sent, rails) = (scene.bits(SYMBOLS), scene.modulation.bits_per_symbol());
    let channel = carrier.channel(scene.ratio).seed(scene.seed);
    let mut signal = channel.build().unwrap().run(&scene.clean(&sent));
    if let Fades(len) = carrier {
        let ratio = scene.ratio as usize;
        for period in signal.chunks_exact_mut(PERIOD * ratio) {
            period[(PERIOD - len) / 2 * ratio..][..len * ratio].fill(0.0.into());
        }
    }
    let soft = scene.receive(&scene.noisy(signal));
    let alignment = |start: usize| {
        let bits = &sent[start * rails..][..BLOCK * rails];
        let fit = |offset: isize| -> f32 {
            let values = soft.iter().skip((start * rails).strict_add_signed(offset));
            let products = values.zip(bits).map(|(value, bit)| value * bit);
            products.step_by(rails).sum()
        };
        let fits = (-40..=40).map(|offset| (offset, fit(offset)));
        let best = fits.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
        best.map(|(offset, fit)| (offset, fit > 0.0))
    };
    let starts = (BLOCK..SYMBOLS - BLOCK).step_by(BLOCK);
    let starts = starts.filter(|start| carrier.is_present(*start));
    let alignments: Vec<_> = starts.map(alignment).collect();
    alignments.windows(2).filter(|two| two[0] != two[1]).count()
}

fn slips_in_runs(modulation: Modulation, carrier: Carrier, esn0_db: f64, runs: u64) -> usize {
    let scene = |seed| Scene {
        modulation,
        esn0_db,
        seed,
        live: seed % 2 == 0,
        ..USUAL
    };
    (0..runs).map(|seed| slips(scene(seed), carrier)).sum()
}

#[test]
fn a_strong_signal_does_not_slip_at_steps_of_its_carrier() {
    for (modulation, step, esn0_db) in [
        (Bpsk, 0.1, 14.0),
        (Qpsk, 0.05, 14.0),
        (Qpsk, 0.1, 25.0),
        (Oqpsk, 0.02, 14.0),
        (Oqpsk, 0.05, 25.0),
    ] {
        let slips = slips_in_runs(modulation, Steps(step), esn0_db, 4);
        assert_eq!(slips, 0, "{modulation}, {step}");
    }
}

#[test]
fn the_phase_is_kept_through_a_dropout() {
    // A loop that followed the noise would slip at one in two, and with QPSK at three in four.
    for (modulation, len, esn0_db) in [
        (Bpsk, 50, 4.0),
        (Bpsk, 50, 11.0),
        (Qpsk, 50, 14.0),
        (Oqpsk, 20, 14.0),
    ] {
        let slips = slips_in_runs(modulation, Dropouts(len), esn0_db, 4);
        assert_eq!(slips, 0, "{modulation}, at {esn0_db} dB");
    }
}

/// With no noise, all loops fit equally well, whatever a dropout has done to them.
#[test]
fn dropouts_in_a_noiseless_signal_invert_no_long_stretch() {
    const EVERY: usize = 5003;
    for seed in 0..3 {
        let scene = Scene { seed, ..USUAL };
        let (sent, ratio) = (scene.bits(60 * EVERY), scene.ratio);
        let channel = Channel::builder().noise(NOISELESS_DB, ratio).seed(seed);
        let mut channel = channel
            .bursts(50.0 * ratio, EVERY as f64 * ratio)
            .build()
            .unwrap();
        let soft = scene.receive(&channel.run(&scene.clean(&sent)));
        let products = scene.score(&sent, 100..sent.len() - 20, &soft, 0);
        let mut errors = (100usize..).zip(products).filter(|it| it.1 < 0.0);
        assert_eq!(
            errors.find(|it| (it.0 % EVERY).abs_diff(EVERY / 2) > 100),
            None,
            "{seed}"
        );
    }
}

#[test]
fn a_dropout_spoils_only_the_symbols_that_it_meets() {
    // A wide loop of the clock may gain a whole symbol in the noise, and fit as well as ever after it.
    const CALM: usize = 1400;
    const DROPOUT: usize = 50;
    const REACH: usize = 10;
    let spoils_more = |seed: &u64| {
        let scene = Scene {
            seed: *seed,
            live: seed.is_multiple_of(2),
            ..USUAL
        };
        let start = CALM + *seed as usize % 64;
        let sent = scene.bits(start + 400);
        let mut signal = scene.clean(&sent);
        let strong = Scene {
            esn0_db: -3.0,
            seed: !seed >> 1,
            ..scene
        };
        let noise = strong.noisy(scene.silence(DROPOUT));
        signal[start * scene.ratio as usize..][..noise.len()].copy_from_slice(&noise);
        let soft = scene.receive(&scene.noisy(signal));
        let products = scene.score(&sent, 100..sent.len() - 20, &soft, 0);
        let mut errors = (100..).zip(products).filter(|it| it.1 < 0.0);
        errors.any(|(at, _)| !(start - REACH..start + DROPOUT + REACH).contains(&at))
    };
    assert_eq!(Vec::from_iter((0..400).filter(spoils_more)), [0; 0]);
}

#[test]
#[ignore = "prints a table"]
fn slip_table() {
    let steps = [0.005, 0.01, 0.02, 0.05, 0.1].map(Steps);
    let others = [Steady, Linewidth(0.001), Linewidth(0.006), Wobble(0.017)];
    for (modulation, levels) in [
        (Bpsk, [1.0, 4.0, 7.0, 11.0, 14.0]),
        (Qpsk, [6.0, 10.0, 14.0, 17.0, 25.0]),
        (Oqpsk, [6.0, 10.0, 14.0, 17.0, 25.0]),
    ] {
        println!("{modulation}, at an Es/N0 of {levels:?} dB");
        for carrier in others
            .into_iter()
            .chain(steps)
            .chain([20, 50, 200].map(Dropouts))
            .chain([20, 50, 200].map(Fades))
        {
            let slips = levels.map(|esn0_db| slips_in_runs(modulation, carrier, esn0_db, 10));
            println!("  {:18} {slips:4?}", format!("{carrier:?}"));
        }
    }
}
