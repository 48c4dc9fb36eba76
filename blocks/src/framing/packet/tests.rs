use super::layout::{LENGTH_SYMBOLS, MAX_PACKET_BYTES, bits_of, length_word};
use super::search::likeliest_length;
use super::*;
use crate::convolutional::{self, ViterbiDecoder};
use crate::testing::{check_kernel, random_bits, random_bytes, whole_output, with_noise};
use crate::{Event, Kernel, Output, Symbol, turbo};

fn k7() -> PacketCode {
    let code = "ccsds-k7".parse().unwrap();
    let decoder = ViterbiDecoder::new(&code).terminated();
    PacketCode::terminated(convolutional::Encoder::new(&code), decoder)
}

fn send(payload: &[u8]) -> Vec<u8> {
    PacketFramer::new(PacketCode::turbo()).run(payload)
}

fn soft(bits: &[u8], esn0_db: f64, seed: u64) -> Vec<i8> {
    let noisy = with_noise(bits, esn0_db, seed);
    noisy.into_iter().map(Symbol::soft).collect()
}

fn packets(output: &Output<u8>) -> Vec<&[u8]> {
    let packet = |(at, event): &(usize, Event)| match event {
        Event::Frame { bytes, .. } => Some(&output.items[*at..][..*bytes]),
        _ => None,
    };
    output.events.iter().filter_map(packet).collect()
}

fn count(deframer: &PacketDeframer, name: &str) -> u64 {
    deframer.counters().count(name).unwrap()
}

#[test]
fn any_two_lengths_differ_in_24_symbols() {
    let weights = (1..4096).map(|length| length_word(length).count_ones());
    assert_eq!(weights.min(), Some(24));
    assert!((0..4096).all(|length| length_word(length) >> 60 == 0));
}

#[test]
fn the_transform_finds_the_length_that_trying_each_one_finds() {
    for (bytes, esn0_db) in (0..=MAX_PACKET_BYTES)
        .step_by(64)
        .zip([20.0, -3.0, -20.0].repeat(11))
    {
        let word = |bytes| bits_of(length_word(bytes), LENGTH_SYMBOLS);
        let symbols = soft(&Vec::from_iter(word(bytes)), esn0_db, bytes as u64);
        let term = |(bit, symbol): (u8, &i8)| (2 * i32::from(bit) - 1) * i32::from(*symbol);
        let each = (0..=MAX_PACKET_BYTES).map(|it| (word(it).zip(&symbols).map(term).sum(), it));
        assert_eq!(Some(likeliest_length(&symbols)), each.max());
    }
}

#[test]
fn a_packet_is_laid_out_as_the_manual_says() {
    let bits = |word: u64, count: u32| (0..count).rev().map(move |at| (word >> at) as u8 & 1);
    let sequence = |start: u64, count: usize| {
        let mut s: Vec<u8> = bits(start, 23).collect();
        (23..23 + count).for_each(|n| s.push(s[n - 18] ^ s[n - 23]));
        s.split_off(23)
    };
    // The payload's CRC is the published check value.
    let bytes = b"123456789\xCB\xF4\x39\x26";
    let information: Vec<u8> = bytes.iter().flat_map(|b| bits((*b).into(), 8)).collect();
    let coded = turbo::Encoder::new(&turbo::Code::new(104).unwrap()).run(&information);
    let is_sent = |place: &usize| *place >= 312 || ![2, 4].contains(&(place % 6));
    let generator: u64 = 0o6331141367235453;
    let mut body: Vec<u8> = bits(generator << 3 ^ generator, 59).collect();
    body.push(body.iter().sum::<u8>() % 2);
    body.extend((0..coded.len()).filter(is_sent).map(|place| coded[place]));

    let mut expected = sequence(0x32_43F6, 128);
    expected.extend(bits(0x0347_76C7_2728_95B0, 64));
    let masks = sequence(0x2B_7E15, body.len());
    expected.extend(body.iter().zip(masks).map(|(bit, mask)| bit ^ mask));
    expected.extend(sequence(0x32_43F6, 16));
    assert_eq!(send(b"123456789"), expected);
}

#[test]
fn packets_of_any_length_keep_their_boundaries_and_wait_for_nothing() {
    for code in [PacketCode::turbo, k7] {
        let (mut framer, mut deframer) = (PacketFramer::new(code()), PacketDeframer::new(code()));
        for length in (0..40).chain([255, 256, 1500, 2047, MAX_PACKET_BYTES]) {
            let payload = random_bytes(length, length as u64);
            let sent = framer.run(&payload);
            let mut output = Output::default();
            deframer.process(&soft(&sent[..sent.len() - 16], 3.0, 1), &mut output);
            assert_eq!(packets(&output), [payload]);
        }
        assert_eq!(count(&deframer, "frames_lost"), 0);
    }
}

#[test]
fn every_orientation_of_the_rails_is_resolved() {
    let sent = soft(&send(b"round and round"), 2.0, 2);
    for (orientation, delay) in (0..8).flat_map(|way| [(way, 0), (way, 1)]) {
        let turned = (0..sent.len()).map(|place| {
            let symbol = sent[place ^ (orientation >> 2)];
            [symbol, symbol.inverted()][orientation >> (place % 2) & 1]
        });
        let line: Vec<i8> = std::iter::repeat_n(3, delay).chain(turned).collect();
        let mut deframer = PacketDeframer::new(PacketCode::turbo());
        assert_eq!(deframer.run(&line), b"round and round");
        assert_eq!(count(&deframer, "markers"), 1);
    }
}

#[test]
fn a_long_packet_that_is_cut_off_does_not_delay_the_next() {
    let line = [&send(&[1; 2000])[..900], &send(b"next")].concat();
    let (mut deframer, mut output) = (PacketDeframer::new(PacketCode::turbo()), Output::default());
    deframer.process(&soft(&line, 5.0, 3), &mut output);
    assert_eq!(packets(&output), [b"next"]);
    deframer.flush(&mut output);
    assert_eq!(count(&deframer, "frames_ok"), 1);
    assert_eq!(count(&deframer, "frames_lost"), 1);
}

#[test]
fn the_turbo_code_delivers_where_the_convolutional_code_fails() {
    let delivered = |code: fn() -> PacketCode| {
        let framer = PacketFramer::new(code()).frame_bytes(64);
        let line = soft(&framer.unwrap().run(&random_bytes(64 * 200, 4)), -0.7, 5);
        packets(&whole_output(&mut PacketDeframer::new(code()), &line)).len()
    };
    assert!(delivered(PacketCode::turbo) >= 197);
    assert!(delivered(k7) <= 180);
}

#[test]
fn noise_and_foreign_bits_give_nothing_and_are_not_kept() {
    let mut deframer = PacketDeframer::new(PacketCode::turbo());
    let mut output = Output::default();
    for esn0_db in [30.0, -6.0] {
        deframer.process(&soft(&random_bits(1_000_000, 6), esn0_db, 7), &mut output);
    }
    deframer.process(&[0; 1000], &mut output);
    deframer.process(&[i8::MIN; 1000], &mut output);
    assert!(deframer.held_symbols() < 200);
    assert_eq!(count(&deframer, "markers"), 0);
}

#[test]
fn both_ends_keep_the_rules_of_kernels() {
    let framer = || {
        PacketFramer::new(PacketCode::turbo())
            .frame_bytes(300)
            .unwrap()
    };
    let payload = random_bytes(2000, 8);
    check_kernel(framer, &payload);
    let line = soft(&framer().run(&payload), 1.0, 9);
    check_kernel(|| PacketDeframer::new(PacketCode::turbo()), &line);
}
