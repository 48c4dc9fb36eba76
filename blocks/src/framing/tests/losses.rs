//! What the deframer says when frames are missing.

use super::*;
use crate::testing::random_bytes;

#[test]
fn every_pattern_of_lost_frames_is_reported_exactly() {
    let (format, payload) = (format(100, 0), random_bytes(530, 1));
    let sent = frames(&format, &payload);
    for kept in 1..64usize {
        let numbers: Vec<usize> = (0..6).filter(|n| (kept >> n) & 1 == 1).collect();
        let line: Vec<u8> = numbers.iter().flat_map(|n| sent[*n].clone()).collect();
        let (mut bytes, mut missing, mut next) = (Vec::<u8>::new(), Vec::new(), 0);
        for &number in &numbers {
            bytes.extend(payload.chunks(100).nth(number).unwrap());
            let lost = number as u64 - next;
            missing.extend((lost > 0).then_some((100 * next, 100 * lost, lost)));
            next = number as u64 + 1;
        }
        let (output, deframer) = receive(&format, &line);
        assert_eq!((gaps(&output), output.items), (missing, bytes));
        let cut = u64::from(next < 6);
        let lost = next - numbers.len() as u64 + cut;
        assert_eq!(count(&deframer, "frames_lost"), lost);
        assert_eq!(count(&deframer, "cut_transmissions"), cut);
    }
}

#[test]
fn a_damaged_last_frame_is_a_gap_of_its_length() {
    let (format, payload) = (format(100, 0), random_bytes(230, 2));
    let mut sent = frames(&format, &payload);
    sent[1][400] ^= 1;
    sent[2][400] ^= 1;
    let (output, deframer) = receive(&format, &sent.concat());
    assert_eq!(output.items, payload[..100]);
    assert_eq!(gaps(&output), [(100, 130, 2)]);
    assert_eq!(count(&deframer, "frames_failed"), 2);
    assert_eq!(count(&deframer, "cut_transmissions"), 0);
}

#[test]
fn it_joins_anywhere_and_notices_a_cut_anywhere() {
    let (format, payload) = (format(20, 0), random_bytes(60, 3));
    let (line, frame) = (
        frames(&format, &payload).concat(),
        8 * format.bytes_on_air(),
    );
    for at in (1..2 * frame).step_by(5) {
        let missed = at.div_ceil(frame);
        let output = receive(&format, &line[at..]).0;
        assert_eq!(output.items, payload[20 * missed..]);
        assert_eq!(gaps(&output), [(0, 20 * missed as u64, missed as u64)]);

        let (output, deframer) = receive(&format, &line[..frame + at]);
        assert_eq!(output.items, payload[..20 * (1 + at / frame)]);
        assert_eq!(count(&deframer, "cut_transmissions"), 1);
        assert_eq!(count(&deframer, "frames_lost"), 1);
    }
}

#[test]
fn a_gap_comes_before_an_empty_last_frame() {
    let format = format(100, 0);
    let (mut framer, mut sent) = (Framer::new(&format).without_filler(), Output::default());
    framer.process(&[9; 200], &mut sent);
    framer.end_segment(&mut sent);
    framer.flush(&mut sent);
    assert_eq!(sent.events, [(256, Event::Break)]);
    sent.items.drain(128..256);
    let (output, deframer) = receive(&format, &bits(&sent.items));
    assert_eq!(gaps(&output), [(100, 100, 1)]);
    assert!(matches!(
        output.events[2],
        (100, Event::Frame { bytes: 0, .. })
    ));
    assert_eq!(count(&deframer, "stream_bytes"), 200);
    assert_eq!(count(&deframer, "cut_transmissions"), 0);
}

#[test]
fn transmissions_follow_one_another_and_are_not_spliced() {
    let (format, a, b) = (format(100, 0), random_bytes(250, 4), random_bytes(250, 5));
    let (first, second) = (frames(&format, &a), frames(&format, &b));
    let (output, deframer) = receive(&format, &[first.concat(), first.concat()].concat());
    assert_eq!(output.items, a.repeat(2));
    assert_eq!(count(&deframer, "transmissions"), 2);
    assert_eq!(count(&deframer, "frames_lost"), 0);

    // The numbers run on, but the frames belong to another transmission.
    let (output, deframer) = receive(&format, &[&first[..1], &second[1..]].concat().concat());
    assert_eq!(output.items, [&a[..100], &b[100..]].concat());
    assert_eq!(gaps(&output), [(100, 100, 1)]);
    assert_eq!(count(&deframer, "cut_transmissions"), 1);

    let (output, deframer) = receive(&format, &[&first[..2], &first].concat().concat());
    assert_eq!(output.items, [&a[..200], &a].concat());
    assert_eq!(count(&deframer, "cut_transmissions"), 1);
}

#[test]
fn a_break_keeps_the_numbering() {
    let (format, payload) = (format(100, 0), random_bytes(300, 6));
    let sent = frames(&format, &payload);
    let (mut deframer, mut output) = (Deframer::new(&format), Output::default());
    deframer.process(&sent.concat()[..1500], &mut output);
    deframer.end_segment(&mut output);
    deframer.process(&sent[2], &mut output);
    assert_eq!(output.items, [&payload[..100], &payload[200..]].concat());
    assert_eq!(output.events[1], (100, Event::Break));
    assert_eq!(gaps(&output), [(100, 100, 1)]);
    assert_eq!(count(&deframer, "frames_lost"), 1);
    assert_eq!(count(&deframer, "transmissions"), 1);
}

#[test]
fn a_slip_costs_only_its_own_frame() {
    for (parity, slip) in [(0, 1), (0, 300), (16, 1), (16, 300)] {
        let (format, payload) = (format(100, parity), random_bytes(300, 7));
        let mut sent = frames(&format, &payload);
        sent[1].drain(500..500 + slip);
        assert_eq!(gaps(&receive(&format, &sent.concat()).0), [(100, 100, 1)]);
    }
}

#[test]
fn frames_inside_a_payload_stay_payload() {
    let inner = Framer::new(&format(10, 0)).without_filler().run(&[1; 30]);
    let format = format(inner.len(), 0);
    let mut sent = frames(&format, &inner.repeat(3));
    sent[1][40] ^= 1;
    assert_eq!(receive(&format, &sent.concat()).0.items, inner.repeat(2));

    // Even when the scrambler lays them bare.
    let masks = layout::sequence(0x2B_7E15, 20 + inner.len());
    let bare: Vec<u8> = inner.iter().zip(&masks[20..]).map(|(a, b)| a ^ b).collect();
    let sent = frames(&format, &bare).concat();
    assert_eq!(sent[8 * 24..][..8 * inner.len()], bits(&inner));
    assert_eq!(receive(&format, &sent).0.items, bare);
}

#[test]
fn a_marker_among_the_check_bytes_is_no_failed_frame() {
    let format = format(100, 16);
    let mut sent = frames(&format, &random_bytes(200, 8));
    let (marker, at) = (sent[0][..32].to_vec(), sent[0].len() - 64);
    sent[0][at..at + 32].copy_from_slice(&marker);
    let deframer = receive(&format, &sent.concat()).1;
    assert_eq!(count(&deframer, "frames_ok"), 2);
    assert_eq!(count(&deframer, "frames_failed"), 0);
}

#[test]
fn a_transmission_with_no_good_header_is_counted_as_lost() {
    let format = format(100, 0);
    let burst = |length: usize| bits(&Framer::new(&format).run(&vec![7; length]));
    let header = 8 * Framer::DEFAULT_LEAD_BYTES + 32;
    for (pattern, inversion) in (0..8u32).flat_map(|it| [(it, 0), (it, 1)]) {
        let mut line = Vec::new();
        for index in 0..3 {
            let mut burst = burst(20);
            // Errors in the filler and the marker, and for some in the header.
            (burst[header - 40], burst[header - 9]) = (!burst[header - 40], !burst[header - 9]);
            burst[header + 50] ^= (pattern >> index) as u8 & 1;
            line.extend(burst.iter().map(|bit| (bit ^ inversion) & 1));
        }
        let (output, deframer) = receive(&format, &line);
        let lost = pattern.count_ones() as usize;
        assert_eq!(output.items.len(), 20 * (3 - lost));
        assert_eq!(count(&deframer, "frames_lost"), lost as u64);
    }
    let lost = |line: &[u8]| count(&receive(&format, line).1, "frames_lost");
    assert_eq!(lost(&[&burst(20), &burst(20)[..header + 50]].concat()), 1);
    // A later number accounts for the same frame.
    let mut long = burst(250);
    long[header + 50] ^= 1;
    assert_eq!(lost(&long), 1);
    // A marker with no filler before it may be chance.
    assert_eq!(lost(&[&[0; 400], &long[header - 32..][..400]].concat()), 0);
}
