//! No frame comes out in a layout that is not the sender's.

use rand::Rng;
use rand::seq::IndexedRandom;

use super::framer::{LEAD_BYTES, TRAIL_BYTES};
use super::*;
use crate::bits::Unpack;
use crate::testing::{check_kernel, random_bits, random_bytes, rng, with_errors};
use crate::{Count, Counters, Event, Finding, Kernel, Output};

type Frames = Vec<Vec<u8>>;

fn layout(word_bytes: usize, parity: usize, depth: usize) -> CcsdsFormat {
    CcsdsFormat {
        depth,
        ..CcsdsFormat::default()
    }
    .resized(word_bytes * depth, parity)
}

fn open() -> CcsdsDeframer {
    CcsdsDeframer::with_open(&CcsdsFormat::default(), CcsdsOpenOptions::ALL)
}

fn burst(format: &CcsdsFormat, frames: &[Vec<u8>]) -> Vec<u8> {
    CcsdsFramer::new(format).run(&frames.concat())
}

fn frames_in(output: &Output<u8>) -> Frames {
    let frames = output
        .events
        .iter()
        .filter_map(|(start, event)| match event {
            Event::Frame { bytes, .. } => Some(output.items[*start..][..*bytes].to_vec()),
            _ => None,
        });
    frames.collect()
}

fn receive(mut deframer: CcsdsDeframer, bits: &[u8]) -> (Frames, Counters) {
    let mut output = Output::default();
    deframer.process(bits, &mut output);
    deframer.flush(&mut output);
    (frames_in(&output), deframer.counters())
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Content {
    Zeros,
    Constant,
    Period(usize),
    Counter,
    /// A header, and then this byte.
    Fill(u8),
    Random,
    /// Text, with a marker in it.
    Marked,
}
use Content::*;

fn frame(content: Content, length: usize, number: u8) -> Vec<u8> {
    let random = random_bytes(length, number.into());
    let byte = |at: usize| match content {
        Zeros => 0,
        Constant => 0x55,
        Period(period) => random[at % period],
        Counter => number.wrapping_add(at as u8),
        Fill(byte) => *[0x40, 0x3F, 0, 0, number].get(at).unwrap_or(&byte),
        Random => random[at],
        Marked if (20..24).contains(&at) => [0x1A, 0xCF, 0xFC, 0x1D][at - 20],
        Marked => b'a' + random[at] % 16,
    };
    (0..length).map(byte).collect()
}

fn frames(format: &CcsdsFormat, contents: &[Content]) -> Frames {
    (1..)
        .zip(contents)
        .map(|(number, it)| frame(*it, format.frame_bytes, number))
        .collect()
}

/// Each has a frame that tells its layout, unless it is of one periodic kind.
const SCRIPTS: [&[Content]; 13] = [
    &[Zeros; 4],
    &[Zeros],
    &[Constant; 3],
    &[Period(3), Period(5), Period(15)],
    &[Period(2), Period(16)],
    &[Counter; 3],
    &[Fill(0); 4],
    &[Fill(0)],
    &[Fill(0x55), Random, Random],
    &[Zeros, Zeros, Constant, Random, Zeros],
    &[Random, Fill(0), Fill(0), Fill(0xFF), Random],
    &[Marked; 3],
    &[Marked],
];

fn random_layout(rng: &mut impl Rng) -> CcsdsFormat {
    let word_bytes = *[255, 255, 254, 85, rng.random_range(60..255)]
        .choose(rng)
        .unwrap();
    let mut format = layout(
        word_bytes,
        *[32, 16].choose(rng).unwrap(),
        rng.random_range(1..=8),
    );
    format.basis = *RsBasis::ALL.choose(rng).unwrap();
    format.with_scrambler(rng.random())
}

/// Layouts that are one mistake away from `format`.
fn mistakes(format: CcsdsFormat) -> Vec<CcsdsFormat> {
    let (block, parity) = (format.block_bytes(), format.parity_bytes);
    let mut others = vec![
        CcsdsFormat::default(),
        format.with_scrambler(!format.scrambled),
        format.resized(block, 48 - parity),
        format.resized(block - format.depth, parity),
        format.resized(block + format.depth, parity),
    ];
    others.extend(RsBasis::ALL.map(|basis| CcsdsFormat { basis, ..format }));
    for depth in 1..=8 {
        let blocks = [block, 255 * depth].into_iter();
        let blocks = blocks.filter(|it| it % depth == 0 && *it > parity * depth);
        others.extend(blocks.map(|it| CcsdsFormat { depth, ..format }.resized(it, parity)));
    }
    others.retain(|it| *it != format && it.block_bytes() <= 255 * it.depth);
    others
}

#[test]
fn no_false_frame_comes_out_for_any_layout_and_content() {
    for seed in 0..7 * SCRIPTS.len() as u64 {
        let mut rng = rng(seed);
        let (format, script) = (
            random_layout(&mut rng),
            SCRIPTS[seed as usize % SCRIPTS.len()],
        );
        let (sent, is_gapped) = (frames(&format, script), rng.random_bool(0.3));
        let mut bits = random_bits(rng.random_range(0..500), seed);
        for frames in sent.chunks(if is_gapped { 1 } else { sent.len() }) {
            bits.extend(burst(&format, frames));
            bits.extend(random_bits(rng.random_range(100..3000), rng.random()));
        }
        let mut bits = with_errors(&bits, *[0.0, 3e-4].choose(&mut rng).unwrap(), seed);
        bits.iter_mut().for_each(|bit| *bit ^= (seed % 2) as u8);
        let case = format!("{seed}: {script:?}, gapped {is_gapped}, in {format:?}");

        let (got, counters) = receive(CcsdsDeframer::new(&format), &bits);
        assert!(got == sent, "{case}: {counters:?}");

        let is_periodic = |frame: &Vec<u8>| {
            let (plain, mut block) = (format.with_scrambler(false), frame.clone());
            Coder::new(&plain).protect(&mut block);
            content::is_periodic(&plain, &block)
        };
        let is_telling = !sent.iter().all(is_periodic);
        let (got, counters) = receive(open(), &bits);
        let is_withheld =
            !is_telling && got.is_empty() && counters.total(Count::FramesUndecided) > 0;
        assert!(got == sent || is_withheld, "open, {case}: {counters:?}");

        for wrong in mistakes(format).choose_multiple(&mut rng, 3) {
            let (got, counters) = receive(CcsdsDeframer::new(wrong).patient(true), &bits);
            // Periodic frames of one length are the same signal in several layouts.
            if is_telling || wrong.block_bytes() != format.block_bytes() {
                assert!(got.is_empty(), "{wrong:?} for {case}");
            }
            if is_telling {
                let mut advice = Counters::default();
                let allowed = selector::Allowed {
                    expected: *wrong,
                    open: Default::default(),
                };
                // The frame that tells the sizes may be one that cannot tell the scrambler.
                let is_hidden = content::hides_scrambler(&format)
                    && wrong.with_scrambler(format.scrambled) != format;
                let scrambled = if is_hidden {
                    wrong.scrambled
                } else {
                    format.scrambled
                };
                allowed.note_differences(format.with_scrambler(scrambled), &mut advice);
                assert!(
                    advice.findings().all(|it| counters.has_found(it)),
                    "{wrong:?} for {case}: {counters:?}"
                );
            }
        }
    }
}

#[test]
fn any_layout_is_found_from_one_frame_with_errors_or_from_two() {
    let mut rng = rng(1);
    for seed in 0..48 {
        let parity = [32, 16][seed / 8 % 2];
        let mut format = layout(rng.random_range(20 + parity..250), parity, 1 + seed % 8);
        (format.basis, format.scrambled) = (RsBasis::ALL[rng.random_range(0..2)], rng.random());
        let payload = random_bytes(format.frame_bytes * (1 + seed % 2), seed as u64);
        let bits = with_errors(&CcsdsFramer::new(&format).run(&payload), 1e-3, seed as u64);
        assert!(open().run(&bits) == payload, "{format:?}");
    }
}

#[test]
fn a_layout_that_later_frames_contradict_is_revised() {
    let layouts = [
        layout(255, 16, 1),
        layout(255, 32, 1),
        layout(255, 32, 4),
        layout(100, 32, 2),
    ];
    let (mut sent, mut bits) = (Frames::new(), Vec::new());
    for format in layouts
        .into_iter()
        .chain([layouts[0].with_scrambler(false)])
    {
        let frames = frames(&format, &[Fill(0), Random, Zeros, Random, Fill(0)]);
        bits.extend(burst(&format, &frames));
        sent.extend(frames);
    }
    assert!(receive(open(), &bits).0 == sent);
    for (index, format) in layouts.iter().enumerate() {
        assert!(
            receive(CcsdsDeframer::new(format), &bits).0 == sent[5 * index..][..5],
            "{format:?}"
        );
    }
    check_kernel(open, &with_errors(&bits, 1e-3, 1));
}

#[test]
fn random_frames_wait_for_one_that_shows_the_scrambler_or_come_with_a_warning() {
    let format = CcsdsFormat::default().with_scrambler(false);
    let sent = frames(&format, &[Random, Random, Fill(0)]);
    let (mut deframer, mut output) = (open().patient(true), Output::default());
    for frame in sent.chunks(1) {
        deframer.process(&burst(&format, frame), &mut output);
        deframer.end_segment(&mut output);
    }
    assert!(frames_in(&output) == sent);

    let (format, mut output) = (CcsdsFormat::default(), Output::default());
    let sent = frames(&format, &[Random; 10]);
    open().process(&burst(&format, &sent), &mut output);
    assert!(frames_in(&output) == sent);
    let warnings = output
        .events
        .iter()
        .filter(|it| matches!(it.1, Event::Warning(_)));
    assert_eq!(warnings.count(), 1);
}

#[test]
fn a_wrong_scrambler_that_shows_late_stops_the_frames_and_is_counted() {
    let format = CcsdsFormat::default().with_scrambler(false);
    let bits = burst(&format, &frames(&format, &[Random, Fill(0), Random]));
    let (got, counters) = receive(CcsdsDeframer::new(&CcsdsFormat::default()), &bits);
    assert_eq!((got.len(), counters.total(Count::FramesUndecided)), (1, 2));
    assert!(counters.has_found(Finding::OtherScrambler));
}

#[test]
fn a_frame_that_fits_a_length_one_off_by_chance_is_not_given_in_it() {
    let format = layout(60, 32, 1);
    let bits = burst(&format, &[random_bytes(1500 * format.frame_bytes, 1)]);
    let bits = &bits[8 * LEAD_BYTES..bits.len() - 8 * TRAIL_BYTES];
    let bursts = bits.chunks(format.period_bits()).zip(0..);
    let gapped = bursts.flat_map(|(frame, seed)| [frame, &random_bits(40, seed)].concat());
    for bits in [bits.to_vec(), gapped.collect()] {
        assert_eq!(
            CcsdsDeframer::new(&format).run(&bits).len(),
            1500 * format.frame_bytes
        );
        for wrong in [59, 61] {
            assert_eq!(
                CcsdsDeframer::new(&layout(wrong, 32, 1)).run(&bits),
                b"",
                "{wrong}"
            );
        }
    }
}

#[test]
fn endless_zeros_come_in_a_given_layout_and_are_counted_in_an_open_one() {
    let format = CcsdsFormat::default();
    let bits = burst(&format, &[vec![0; 1200 * 223]]);
    let mut output = Output::default();
    CcsdsDeframer::new(&format).process(&bits[..80 * format.period_bits()], &mut output);
    assert_eq!(frames_in(&output).len(), 79);
    let (got, counters) = receive(open(), &bits);
    assert_eq!(
        (got.len(), counters.total(Count::FramesUndecided)),
        (0, 1200)
    );
}

#[test]
fn in_a_proven_layout_a_lone_periodic_frame_comes_at_once() {
    for seed in 0..40 {
        let format = random_layout(&mut rng(seed));
        let sent = frames(&format, &[Fill(0), Zeros, Constant, Period(3), Zeros]);
        let (mut deframer, mut output) = (CcsdsDeframer::new(&format), Output::default());
        for count in 1..=sent.len() {
            let bits = burst(&format, &sent[count - 1..count]);
            // A decoder may hold back nearly all of the filler.
            let (now, later) = bits.split_at(bits.len() - 8 * (TRAIL_BYTES - 5));
            deframer.process(now, &mut output);
            assert!(frames_in(&output) == sent[..count], "{count} in {format:?}");
            deframer.process(&[later, &random_bits(300, seed)].concat(), &mut output);
        }
    }
}

#[test]
fn the_start_of_a_longer_frame_does_not_pass_for_the_end_of_a_burst() {
    let (format, longer) = (layout(255, 32, 1), layout(255, 32, 4));
    let sent = frames(&format, &[Fill(0)]);
    for content in [Constant, Period(3), Fill(0), Fill(0x55), Zeros] {
        let other = burst(&longer, &frames(&longer, &[content]));
        let bits = [burst(&format, &sent), other].concat();
        let deframer = CcsdsDeframer::new(&format).patient(content == Zeros);
        assert!(receive(deframer, &bits).0 == sent, "{content:?}");
        let is_sent = |frame: &Vec<u8>| frame.len() == longer.frame_bytes || *frame == sent[0];
        assert!(receive(open(), &bits).0.iter().all(is_sent), "{content:?}");
    }
}

#[test]
fn among_failures_eight_scattered_wrong_bytes_are_taken_for_a_miscorrection() {
    let format = layout(255, 16, 1);
    let sent = frames(&format, &[Random; 2]);
    for (step, error, expected) in [(20, 0x5A, 0), (20, 0x10, 1), (1, 0x5A, 1)] {
        let mut bits = burst(&format, &sent).split_off(8 * LEAD_BYTES);
        bits[100..900].fill(0);
        for byte in 0..8 {
            let wrong = bits[format.period_bits() + 80 + 8 * step * byte..].iter_mut();
            wrong
                .zip(Unpack::new().run(&[error]))
                .for_each(|(bit, error)| *bit ^= error);
        }
        assert_eq!(
            receive(CcsdsDeframer::new(&format), &bits).0.len(),
            expected
        );
    }
}

#[test]
fn leading_zeros_do_not_pass_for_a_shorter_frame() {
    let format = layout(182, 32, 1).with_scrambler(false);
    let payload = [vec![0; 100], random_bytes(50, 1)].concat().repeat(3);
    let bits = with_errors(&CcsdsFramer::new(&format).run(&payload), 3e-3, 1);
    assert_eq!(open().run(&bits), payload);
    assert_eq!(CcsdsDeframer::new(&format.resized(100, 32)).run(&bits), b"");
}

#[test]
fn markers_before_random_bytes_are_counted_and_give_no_layout() {
    let marker = Unpack::new().run(&[0x1A, 0xCF, 0xFC, 0x1D]);
    let bits = (0..20).flat_map(|seed| [marker.clone(), random_bits(8 * 116, seed)].concat());
    let (got, counters) = receive(open(), &bits.collect::<Vec<_>>());
    assert_eq!((got.len(), counters.total(Count::Markers)), (0, 18));
    assert!(counters.has_found(Finding::UncheckedBytes(116)));
}
