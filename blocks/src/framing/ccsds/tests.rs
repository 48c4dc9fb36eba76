use fec::reed_solomon::Encoder;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::format::scrambler;
use super::framer::{LEAD_BYTES, TRAIL_BYTES};
use super::*;
use crate::bits::{Pack, Unpack};
use crate::modem::{DifferentialDecoder, DifferentialEncoder};
use crate::testing::{check_kernel, random_bits, random_bytes, with_errors};
use crate::{Finding, Kernel, Output};

const MARKER: u32 = 0x1ACF_FC1D;
/// The bits from one marker to the next, by default.
const PERIOD: usize = 259 * 8;

fn shortened(frame_bytes: usize) -> CcsdsFormatBuilder {
    CcsdsFormat::builder().frame_bytes(frame_bytes)
}

/// Frames with no filler around them.
fn bare(format: &CcsdsFormat, payload: &[u8]) -> Vec<u8> {
    let bits = CcsdsFramer::new(format).run(payload);
    bits[8 * LEAD_BYTES..bits.len() - 8 * TRAIL_BYTES].to_vec()
}

fn receive(format: &CcsdsFormat, bits: &[u8]) -> Vec<u8> {
    CcsdsDeframer::new(format).run(bits)
}

fn invert(bits: &mut [u8]) {
    bits.iter_mut().for_each(|bit| *bit ^= 1);
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn ramp(length: usize) -> Vec<u8> {
    (0..length).map(|i| (i * 7 + 3) as u8).collect()
}

/// From libfec's `encode_rs_ccsds`, `encode_rs_8` and `encode_rs_char`, for a ramp.
const PARITIES: [(usize, RsBasis, &str); 5] = [
    (
        223,
        RsBasis::Dual,
        "0c29d565dd7fb9654ba23207f8d9962e04699784e7e28d63c017bad54b582bc4",
    ),
    (
        223,
        RsBasis::Conventional,
        "3f56af8183b8ad235310d48f4ce7c60e458d1948b674923ab100c186f0bc1519",
    ),
    (
        114,
        RsBasis::Dual,
        "7506cbf7c9b530a5fa5e67584ffa0cc73f5b8f47ade89037571bfebb5d42b83d",
    ),
    (
        114,
        RsBasis::Conventional,
        "95c633730f8f9fd893c5b19b9c5c631ffea29ad365e88e1bb96b9bd8c0770ea4",
    ),
    (
        239,
        RsBasis::Conventional,
        "10576e684a6d2a08bf37715a9c1d0309",
    ),
];

#[test]
fn frames_have_the_parity_of_libfec_at_every_depth() {
    for (length, basis, parity) in PARITIES {
        for depth in 1..=8 {
            let format = shortened(length * depth).reed_solomon(parity.len() / 2);
            let format = format.basis(basis).depth(depth).scrambled(false);
            let mut frame = random_bytes(length * depth, 1);
            let last_word = frame[depth - 1..].iter_mut().step_by(depth);
            last_word.zip(ramp(length)).for_each(|(x, y)| *x = y);
            let sent = Pack::new().run(&bare(&format.build().unwrap(), &frame));
            assert_eq!(hex(&sent[..4]), "1acffc1d");
            assert_eq!(sent[4..][..frame.len()], frame);
            let checks = sent[4 + frame.len() + depth - 1..].iter().step_by(depth);
            assert_eq!(hex(&checks.copied().collect::<Vec<_>>()), parity);
        }
    }
}

#[test]
fn the_scrambler_is_the_standards_and_restarts_at_each_marker() {
    let sent = Pack::new().run(&bare(&CcsdsFormat::default(), &[0; 224]));
    assert_eq!(hex(&sent[..14]), "1acffc1dff480ec09a0d70bc8e2c");
    assert_eq!(sent[..259], sent[259..]);
    assert!(scrambler().skip(255).take(9).eq(scrambler().take(9)));
}

#[test]
fn every_byte_is_corrected_up_to_the_limit_and_no_further() {
    for (length, parity, depth) in [(223, 32, 1), (114, 32, 1), (239, 16, 1), (500, 32, 5)] {
        let format = shortened(length).reed_solomon(parity).depth(depth);
        let (format, frame) = (format.build().unwrap(), random_bytes(length, 2));
        let (sent, most) = (bare(&format, &frame), parity / 2 * depth);
        for start in (0..format.block_bytes()).step_by(depth) {
            let mut bits = sent.clone();
            let byte = |i: usize| 32 + 8 * ((start + i) % format.block_bytes());
            (0..most).for_each(|i| bits[byte(i) + i % 8] ^= 1);
            assert_eq!(receive(&format, &bits), frame, "{length} {start}");
            bits[byte(most)] ^= 1;
            assert_eq!(receive(&format, &bits), b"", "{length} {start}");
        }
    }
}

#[test]
fn errors_in_the_fill_and_words_of_a_larger_code_are_refused() {
    let format = shortened(221).basis(RsBasis::Conventional).scrambled(false);
    let format = format.build().unwrap();
    let with_marker = |word: &[u8]| Unpack::new().run(&[&MARKER.to_be_bytes(), word].concat());
    let mut word = [0; 255];
    Encoder::new_ccsds().encode(&ramp(223), &mut word).unwrap();
    assert_eq!(receive(&format, &with_marker(&word[2..])), b"");
    for roots in 1..32 {
        let mut encoder = Encoder::new(0x187, 112, 11, roots);
        encoder.encode(&ramp(253 - roots), &mut word).unwrap();
        assert_eq!(receive(&format, &with_marker(&word[..253])), b"");
    }
}

#[test]
fn the_flywheel_finds_frames_with_ruined_markers_in_either_polarity() {
    let (format, payload) = (CcsdsFormat::default(), random_bytes(6 * 223, 3));
    let mut bits = [random_bits(77, 4), bare(&format, &payload)].concat();
    for frame in [0, 2, 4] {
        invert(&mut bits[77 + frame * PERIOD + 10..][..14]);
    }
    for _ in 0..2 {
        let mut deframer = CcsdsDeframer::new(&format);
        assert_eq!(deframer.run(&bits), payload);
        assert_eq!(deframer.counters().count("flywheel_frames"), Some(3));
        invert(&mut bits);
    }
}

#[test]
fn a_lone_frame_may_lack_its_first_and_last_bits() {
    let (format, frame) = (shortened(114).build().unwrap(), random_bytes(114, 5));
    let bits = bare(&format, &frame);
    assert_eq!(receive(&format, &bits[16..bits.len() - 40]), frame);
}

#[test]
fn a_frame_is_not_read_some_bytes_off() {
    for scrambled in [true, false] {
        let format = CcsdsFormat::builder().scrambled(scrambled).build().unwrap();
        let payload = random_bytes(446, 6);
        let sent = bare(&format, &payload);
        for bytes in 1..20 {
            // The flywheel expects the second frame too early.
            let filler = random_bits(8 * bytes, 7);
            let bits = [&sent[..PERIOD], &filler, &sent[PERIOD..]].concat();
            assert_eq!(receive(&format, &bits), payload);
            // Noise imitates a marker.
            let mut bits = [&sent[..32], &filler, &sent].concat();
            bits[5] ^= 1;
            assert_eq!(receive(&format, &bits), payload);
        }
    }
}

#[test]
fn a_chance_marker_proves_no_frame_where_a_negated_rail_hides_the_true_ones() {
    let format = CcsdsFormat::default();
    let negate = |(at, bit): (usize, &u8)| bit ^ (at % 2) as u8;
    let sent = bare(&format, &random_bytes(3 * 223, 7));
    let masked: Vec<u8> = sent.iter().enumerate().map(negate).collect();
    for bytes_off in [-12, -5, 5, 12] {
        for wrong in [0b11, 0b1111] {
            let mut bits = masked.clone();
            let chance = Unpack::new().run(&(MARKER ^ wrong).to_be_bytes());
            bits[PERIOD.strict_add_signed(8 * bytes_off)..][..32].copy_from_slice(&chance);
            assert_eq!(receive(&format, &bits), b"", "{bytes_off}");
        }
    }
}

#[test]
fn a_rail_that_is_negated_in_mid_stream_never_gives_a_wrong_frame() {
    let (format, payload) = (CcsdsFormat::default(), random_bytes(4 * 223, 8));
    let sent = bare(&format, &payload);
    for mask in [&[0, 1][..], &[0, 0, 1], &[0, 1, 1, 0, 0]] {
        for jump in (2 * PERIOD - 150..2 * PERIOD + 180).step_by(3) {
            for masked in [0..jump, jump..sent.len()] {
                let mut bits = sent.clone();
                masked.for_each(|at| bits[at] ^= mask[at % mask.len()]);
                let got = receive(&format, &bits);
                let is_sent = |frame| payload.chunks(223).any(|it| it == frame);
                assert!(
                    !got.is_empty() && got.chunks(223).all(is_sent),
                    "{mask:?} at {jump}"
                );
            }
        }
    }
}

#[test]
fn a_length_that_is_too_great_gives_no_frame_and_the_right_one_is_named() {
    for (depth, scrambled) in [(1, true), (1, false), (3, true)] {
        let format = |bytes: usize| {
            let options = shortened(bytes * depth).depth(depth).scrambled(scrambled);
            options.build().unwrap()
        };
        let frames = bare(&format(114), &random_bytes(3 * 114 * depth, 5));
        let bits = [frames, random_bits(1000, 6)].concat();
        for excess in (1..=17).chain([32]) {
            let mut deframer = CcsdsDeframer::new(&format(114 + excess));
            assert_eq!(deframer.run(&bits), b"", "{excess} at depth {depth}");
            let right = Finding::FrameBytes(114 * depth as u64);
            assert!(deframer.counters().has_found(right), "{excess}");
        }
    }
}

#[test]
fn a_last_byte_of_zero_is_corrected_where_the_next_marker_confirms_the_length() {
    let format = shortened(20).scrambled(false).build().unwrap();
    let mut frames = (0..).map(|seed| random_bytes(20, seed));
    let frame = (frames.find(|it| bare(&format, it).ends_with(&[0; 8]))).unwrap();
    let mut bits = bare(&format, &frame.repeat(2));
    let first_end = bits.len() / 2;
    bits[first_end - 1] = 1;
    assert_eq!(receive(&format, &bits), frame.repeat(2));
}

#[test]
fn a_jump_of_polarity_never_gives_an_inverted_frame() {
    let (format, payload) = (CcsdsFormat::default(), random_bytes(3 * 223, 8));
    for place in (PERIOD - 150..PERIOD + 200).step_by(3) {
        let mut bits = bare(&format, &payload);
        invert(&mut bits[place..]);
        let got = receive(&format, &bits);
        let was_sent = |frame| payload.chunks(223).any(|sent| sent == frame);
        assert!(got.len() >= 446 && got.chunks(223).all(was_sent), "{place}");
    }
}

#[test]
fn constant_bits_are_a_frame_only_if_they_were_sent_as_one() {
    for (length, scrambled) in [(223, true), (223, false), (100, false)] {
        let format = shortened(length).scrambled(scrambled).build().unwrap();
        let frame = random_bytes(length, 9);
        let sent = bare(&format, &frame);
        for byte in [0, 0xFF, 0x55] {
            let idle = Unpack::new().run(&[byte; 1500]);
            let bits = [&idle, &sent, &idle, &sent[..80], &idle].concat();
            assert_eq!(receive(&format, &bits), frame);
            let constant = vec![byte; 3 * length];
            assert_eq!(receive(&format, &bare(&format, &constant)), constant);
        }
    }
}

#[test]
fn a_wrong_option_is_named() {
    let format = shortened(114).build().unwrap();
    let sent = |options: CcsdsFormatBuilder| bare(&options.build().unwrap(), &ramp(500));
    let right = sent(shortened(114));
    for (bits, hint) in [
        (
            sent(shortened(114).basis(RsBasis::Conventional)),
            ("hint_rs_basis", 1),
        ),
        (sent(shortened(114).scrambled(false)), ("hint_scrambler", 1)),
        (sent(shortened(90)), ("hint_marker_spacing", 126)),
        (
            DifferentialEncoder::new().run(&right),
            ("hint_differential", 1),
        ),
        (
            DifferentialDecoder::new().run(&right),
            ("hint_differential", 1),
        ),
    ] {
        let mut deframer = CcsdsDeframer::new(&format);
        assert_eq!(deframer.run(&bits), b"");
        let counters = deframer.counters();
        let hints = counters
            .counts()
            .filter(|(name, _)| name.starts_with("hint"));
        assert_eq!(hints.collect::<Vec<_>>(), [hint]);
    }
}

#[test]
fn a_pause_does_not_move_the_frames() {
    let format = shortened(10).build().unwrap();
    let (mut framer, mut output) = (CcsdsFramer::new(&format), Output::default());
    for piece in ramp(30).chunks(15) {
        framer.process(piece, &mut output);
        framer.end_segment(&mut output);
    }
    assert_eq!(receive(&format, &output.items), ramp(30));
}

#[test]
fn both_kernels_keep_the_contract() {
    let (format, payload) = (shortened(60).depth(2).build().unwrap(), ramp(1000));
    check_kernel(|| CcsdsFramer::new(&format), &payload);
    let bits = with_errors(&CcsdsFramer::new(&format).run(&payload), 0.03, 10);
    check_kernel(|| CcsdsDeframer::new(&format), &bits);
}

fn marker(text: &str) -> CcsdsMarker {
    text.parse().unwrap()
}

#[test]
fn a_marker_is_whole_bytes_of_hex_that_an_idle_signal_does_not_fit() {
    assert_eq!(marker("0x034776c7272895b0").to_string(), "034776C7272895B0");
    for text in [
        "",
        "1A",
        "1ACFF",
        "+ACF",
        "1ACFFC1D1ACFFC1D00",
        "ÿÿ",
        "0000",
        "FFFFFF",
        "5555",
    ] {
        assert!(text.parse::<CcsdsMarker>().is_err(), "{text}");
    }
}

#[test]
fn tolerances_follow_the_binomial_distribution() {
    // From scipy.stats.binom.cdf.
    for (text, alone, others) in [
        ("1ACFFC1D", Some(1), [2, 4, 6, 10]),
        ("EB90", None, [0, 0, 1, 3]),
        ("034776C7272895B0", Some(9), [11, 14, 17, 23]),
    ] {
        let it = super::marker::Tolerances::of(marker(text));
        assert_eq!(
            (it.alone, [it.sure, it.good, it.faint, it.due]),
            (alone, others)
        );
    }
}

#[test]
fn any_marker_is_sent_and_found_and_another_is_not() {
    let payload = random_bytes(3 * 223, 11);
    for text in ["EB90", "FAF320", "352EF853", "034776C7272895B0"] {
        for options in [shortened(223), shortened(223).unchecked(true), shortened(3)] {
            let format = options.marker(marker(text)).build().unwrap();
            let mut bits = bare(&format, &payload);
            assert_eq!(
                hex(&Pack::new().run(&bits)[..text.len() / 2]),
                text.to_lowercase()
            );
            invert(&mut bits);
            let bits = [random_bits(999, 12), bits, random_bits(999, 13)].concat();
            assert_eq!(receive(&format, &bits), payload, "{text}");
            assert_eq!(receive(&CcsdsFormat::default(), &bits), b"");
        }
    }
}

#[test]
fn unchecked_frames_come_with_their_errors_and_are_counted_apart() {
    let format = shortened(116).unchecked(true).build().unwrap();
    let mut payload = random_bytes(4 * 116, 14);
    let mut bits = bare(&format, &payload);
    assert_eq!(bits.len(), 4 * 120 * 8);
    // The first marker needs the second to confirm it, and the third needs both its neighbours.
    invert(&mut bits[..5]);
    invert(&mut bits[2 * 960..][..9]);
    bits[32] ^= 1;
    payload[0] ^= 0x80;
    let mut deframer = CcsdsDeframer::new(&format);
    assert_eq!(deframer.run(&bits), payload);
    let counts = ["frames_unverified", "frames_ok"].map(|key| deframer.counters().count(key));
    assert_eq!(counts, [Some(4), Some(0)]);
    // A frame that is cut short is not filled in.
    assert_eq!(
        receive(&format, &bits[..bits.len() - 1]),
        payload[..3 * 116]
    );
    check_kernel(|| CcsdsDeframer::new(&format), &bits);
    for text in ["1ACFFC1D", "EB90"] {
        let format = shortened(1).unchecked(true).marker(marker(text));
        assert_eq!(
            receive(&format.build().unwrap(), &random_bits(1 << 20, 15)),
            b""
        );
    }
}

#[test]
fn a_frame_comes_with_its_last_bit_unless_its_polarity_needs_the_next_marker() {
    for (options, wait) in [
        (shortened(114), 0),
        (shortened(9).unchecked(true), 0),
        (shortened(223), 32),
    ] {
        let format = options.build().unwrap();
        let sent = bare(&format, &ramp(2 * format.frame_bytes));
        let bits = [random_bits(50, 16), sent, random_bits(99, 17)].concat();
        let (mut deframer, mut output) = (CcsdsDeframer::new(&format), Output::default());
        let gives_frame = |taken: &usize| {
            output.clear();
            deframer.process(&bits[taken - 1..*taken], &mut output);
            !output.items.is_empty()
        };
        let times: Vec<_> = (1..=bits.len()).filter(gives_frame).collect();
        assert_eq!(times, [1, 2].map(|n| 50 + n * format.period_bits() + wait));
    }
}

#[test]
#[cfg(feature = "files")]
fn a_cadu_is_the_marker_and_the_descrambled_codeblock() {
    use crate::Sink;

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("pass.cadu");
    let (format, payload) = (
        shortened(892).depth(4).build().unwrap(),
        random_bytes(3 * 892, 18),
    );
    let mut sink = CaduSink::new(crate::io::RawSink::create(&path).unwrap(), &format);
    payload
        .chunks(1000)
        .for_each(|piece| sink.write(piece).unwrap());
    sink.finish().unwrap();
    let mut on_air = Pack::new().run(&bare(&format, &payload));
    for cadu in on_air.chunks_mut(1024) {
        cadu[4..]
            .iter_mut()
            .zip(scrambler())
            .for_each(|(x, mask)| *x ^= mask);
    }
    assert_eq!(std::fs::read(path).unwrap(), on_air);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 200, ..Default::default() })]

    #[test]
    fn among_garbage_and_false_markers_only_the_frames_sent_come_out(
        length in prop_oneof![1..=223usize, Just(223)],
        depth in 1..=8usize,
        parity in prop::sample::select(&[16, 32][..]),
        scrambled: bool,
        gaps in prop::collection::vec(0..3000usize, 1..6),
        seed: u64,
    ) {
        let format = shortened(length * depth).depth(depth).reed_solomon(parity);
        let format = format.scrambled(scrambled).build().unwrap();
        let frame = random_bytes(length * depth, seed);
        let sent = bare(&format, &frame);
        let mut bits = Vec::new();
        for gap in &gaps {
            bits.extend(&sent[..32]);
            bits.extend(random_bits(*gap, seed ^ *gap as u64 ^ 1 << 20));
        }
        prop_assert_eq!(receive(&format, &bits), b"");
        bits.extend(&sent);
        bits.extend(random_bits(gaps[0], !seed));
        prop_assert_eq!(receive(&format, &bits), frame);
    }
}
