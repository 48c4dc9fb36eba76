//! AX.25 and HDLC against their definitions.

use super::super::hdlc::FCS;
use super::super::{Ax25Deframer, Ax25Framer, HdlcDeframer};
use super::*;
use crate::testing::{check_kernel, random_bits, random_bytes};

const FLAG: [u8; 8] = [0, 1, 1, 1, 1, 1, 1, 0];

/// A frame and its FCS, the lowest bit first, with a zero after every five ones.
fn stuffed(frame: &[u8]) -> Vec<u8> {
    let mut plain: Vec<u8> = frame
        .iter()
        .flat_map(|byte| bits(&[byte.reverse_bits()]))
        .collect();
    let divide = |crc: u16, bit: &u8| (crc << 1) ^ (((crc >> 15) ^ u16::from(*bit)) * 0x1021);
    let fcs = !plain.iter().fold(0xFFFF, divide);
    plain.extend(bits(&fcs.to_be_bytes()));
    let mut line = Vec::new();
    for bit in plain {
        line.push(bit);
        if line.ends_with(&[1; 5]) {
            line.push(0);
        }
    }
    line
}

fn between_flags(frame: &[u8], before: usize, after: usize) -> Vec<u8> {
    [FLAG.repeat(before), stuffed(frame), FLAG.repeat(after)].concat()
}

#[test]
fn the_fcs_has_its_published_check_value() {
    assert_eq!(FCS.checksum(b"123456789"), 0x906E);
}

#[test]
fn the_line_is_nrzi_then_g3ruh() {
    let frame = [random_bytes(60, 1), vec![0xFF; 9], vec![0x7E; 9]].concat();
    for scrambled in [false, true] {
        let (mut level, mut line) = (0, vec![0; 17]);
        for bit in between_flags(&frame, 64, 16) {
            level ^= u8::from(bit == 0);
            let n = line.len();
            line.push(level ^ (u8::from(scrambled) & (line[n - 12] ^ line[n - 17])));
        }
        assert_eq!(Ax25Framer::new(scrambled).run(&frame), line[17..]);
        for inversion in [0, 1] {
            let joined: Vec<u8> = line[490..].iter().map(|bit| bit ^ inversion).collect();
            assert_eq!(Ax25Deframer::new(scrambled).run(&joined), frame);
        }
    }
}

#[test]
fn frames_may_share_a_flag_and_must_keep_to_the_limits() {
    let (a, b) = (random_bytes(15, 2), random_bytes(8192, 3));
    let line = [between_flags(&a, 2, 0), between_flags(&b, 1, 1)].concat();
    assert!(HdlcDeframer::new().run(&line) == [a, b].concat());
    for length in [14, 8193, 100_000] {
        let line = between_flags(&vec![0x40; length], 2, 1);
        assert!(HdlcDeframer::new().run(&line).is_empty());
    }
}

#[test]
fn one_flag_is_enough_before_a_call_sign() {
    let frame = b"CQ    0NOCALL0 hello".map(|byte| byte << 1);
    assert_eq!(HdlcDeframer::new().run(&between_flags(&frame, 1, 1)), frame);
}

#[test]
fn a_frame_that_shares_its_flag_with_a_damaged_one_is_kept() {
    let (damaged, intact) = (
        random_bytes(40, 9),
        [vec![0x01; 6], random_bytes(30, 10)].concat(),
    );
    let line = [between_flags(&damaged, 4, 0), between_flags(&intact, 1, 1)].concat();
    let inside = 32..32 + stuffed(&damaged).len() - 8;
    for at in inside {
        // A wrong bit, an abort and a false flag.
        for damage in [&[line[at] ^ 1][..], &[1; 8], &FLAG] {
            let mut line = line.clone();
            line[at..][..damage.len()].copy_from_slice(damage);
            assert_eq!(HdlcDeframer::new().run(&line), intact, "{at}");
        }
    }
    // With nothing but noise before it, the FCS alone is not enough.
    assert!(
        HdlcDeframer::new()
            .run(&between_flags(&intact, 1, 1))
            .is_empty()
    );
}

#[test]
fn no_single_error_passes() {
    let line = between_flags(&random_bytes(40, 4), 2, 1);
    for at in 16..line.len() {
        let mut line = line.clone();
        line[at] ^= 1;
        assert!(HdlcDeframer::new().run(&line).is_empty());
    }
}

#[test]
fn any_input_comes_back() {
    for length in [0, 1, 14, 15, 256, 257, 512] {
        for payload in [vec![0; length], vec![0xFF; length], random_bytes(length, 5)] {
            let line = Ax25Framer::new(true).run(&payload);
            assert_eq!(Ax25Deframer::new(true).run(&line), payload);
        }
    }
    for size in [0, Ax25Framer::MAX_FRAME_BYTES + 1] {
        assert!(Ax25Framer::new(true).frame_bytes(size).is_err());
    }
}

#[test]
fn garbage_and_damage_give_no_false_frame() {
    let (noise, payload) = (random_bits(2_000_000, 6), random_bytes(1024, 7));
    assert!(HdlcDeframer::new().run(&noise).is_empty());
    for scrambled in [false, true] {
        assert!(Ax25Deframer::new(scrambled).run(&noise).is_empty());
        let (sent, mut given) = (Ax25Framer::new(scrambled).run(&payload), 0);
        for seed in 0..300 {
            let mut line = sent.clone();
            noise::mutate(&mut line, seed);
            for frame in Ax25Deframer::new(scrambled).run(&line).chunks(256) {
                assert!(payload.chunks(256).any(|piece| piece == frame));
                given += 1;
            }
        }
        assert!((100..1200).contains(&given));
    }
}

#[test]
fn chunking_does_not_matter() {
    let payload = random_bytes(1030, 8);
    check_kernel(|| Ax25Framer::new(true), &payload);
    check_kernel(
        || Ax25Deframer::new(true),
        &Ax25Framer::new(true).run(&payload),
    );
    check_kernel(HdlcDeframer::new, &between_flags(&payload, 4, 1));
}

#[test]
#[ignore = "needs the lists of frames in ../shared/recordings"]
fn frames_of_the_recordings_pass_after_a_single_flag() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/recordings");
    for name in [
        "picsat_9k6",
        "entrysat",
        "pwsat2",
        "kr01",
        "gr01",
        "itasat1",
    ] {
        let list = std::fs::read_to_string(format!("{folder}/{name}.hex")).unwrap();
        assert!(!list.is_empty());
        for hex in list.lines() {
            let byte = |i| u8::from_str_radix(&hex[i..i + 2], 16).unwrap();
            let frame: Vec<u8> = (0..hex.len()).step_by(2).map(byte).collect();
            assert_eq!(HdlcDeframer::new().run(&between_flags(&frame, 1, 1)), frame);
        }
    }
}
