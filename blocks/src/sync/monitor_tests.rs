//! The shortcuts of a settled lock: each equals the plain reading, or misses nothing that it sees.

use fearless_simd::dispatch;

use super::alignment::Alignment;
use super::gather::CheckTable;
use super::glance::Glance;
use super::scores::{accumulate, accumulate_step};
use super::soft_bits::SoftBits;
use super::tests::{LOCK, LOSS, code, kinds, signal, turned};
use super::*;
use crate::burst::{BurstMonitor, BurstParity, Interval, Thresholds};
use crate::interleave::{Convolutional, Direction, Interleaver};
use crate::modem::Modulation;
use crate::testing::*;
use crate::{Kernel, Symbol, convolutional, recursive, turbo};

fn soft(bits: &[u8], esn0_db: f64, seed: u64) -> Vec<i8> {
    let noisy = with_noise(bits, esn0_db, seed);
    noisy.iter().map(|x| x.soft()).collect()
}

fn soft_bits(symbols: &[i8], is_soft: bool) -> SoftBits {
    let mut soft_bits = SoftBits::new::<i8>(is_soft, Orientation::all(Modulation::Qpsk));
    soft_bits.extend(symbols, 0);
    soft_bits
}

#[test]
fn the_table_sums_the_checks_that_the_layout_visits() {
    let sums = [
        (vec![0, 7, 40], false),
        (vec![3, 4], true),
        (vec![3, 9, 11, 70, 71], true),
        (vec![12, 13, 30, 31], false),
    ];
    let mut layout = CheckLayout::long((13, 2), sums.into_iter(), 50);
    let symbols = soft(&random_bits(2000, 1), -3.0, 2);
    for (is_soft, has_fill) in [(false, false), (true, false), (false, true)] {
        layout.has_fill = has_fill;
        let (mut table, mut soft_bits) = (CheckTable::new(&layout), soft_bits(&symbols, is_soft));
        for (index, at) in (0..1200).step_by(37).enumerate() {
            let lock = Alignment {
                orientation: soft_bits.orientations[index % 6].with_inversion(index % 4 == 1),
                phase: index % 13,
                shift: 0,
            };
            let (places, most) = (at..at + 200, [usize::MAX, 21][index / 2 % 2]);
            let (mut expected, mut count) = ([0.0; 2], 0);
            let view = soft_bits.prepare(lock.orientation, at..at + 300);
            layout.visit(lock.phase, places.clone(), |place, check| {
                let sign = check.sign(lock.orientation.inverted) * check.sign(false);
                let value = sign * layout.value(check, &view[(place - at) as usize..]);
                expected[usize::from(check.shows_polarity())] += f32::from(count < most) * value;
                count = most.min(count + 1);
            });
            let (stream, step) = ((&layout, &mut soft_bits), (lock, places));
            let read =
                dispatch!(crate::simd::level(), simd => table.read(simd, stream, step, most));
            let is_close = |side: usize| (read.0[side] - expected[side]).abs() < 1e-3;
            assert!(read.1 == count && is_close(0) && is_close(1), "{at}");
        }
    }
}

#[test]
fn a_step_at_once_equals_its_miniblocks_in_turn() {
    for (period, readings) in [(2, 1), (2, 2), (3, 12), (5, 1), (16, 2)] {
        let step = 64 * period;
        // Whole numbers add up exactly in any order.
        let bytes = random_bytes(readings * step, period as u64);
        let mut llrs = Vec::from_iter(bytes.iter().map(|x| f32::from(x % 9) - 3.0));
        let start = Vec::from_iter((0..readings * period).map(|it| (it % 7) as f32));
        let (mut expected, mut peak) = (start.clone(), 0.0f32);
        for at in (0..step).step_by(period) {
            for (scores, llrs) in expected.chunks_mut(period).zip(llrs.chunks(step)) {
                accumulate(scores, &llrs[at..], 1.0, 0.0);
            }
            peak = expected.iter().fold(peak, |peak, it| peak.max(*it));
        }
        for (_, level) in crate::simd::available() {
            let mut run = |scores: &mut [f32], limit| {
                accumulate_step(level, scores, (&mut llrs, period), 1.0, limit)
            };
            let mut scores = start.clone();
            assert!(run(&mut scores, peak + 0.5) && scores == expected);
            assert!(!run(&mut start.clone(), peak));
        }
    }
}

#[test]
fn a_glance_vouches_for_the_right_alignment_alone() {
    for code in ["csoc-r12-j8", "csoc-r23-j3", "csoc-r14-j6", "csoc-r78-j4"].map(code) {
        let (layout, n) = (CheckLayout::short(&Checks::from(&code)), code.symbols());
        let sent = turned(&with_errors(&signal(&code, 2000, 1), 1e-3, 2)[1..], true);
        at_each_level(|_| {
            let mut soft_bits = soft_bits(&soft(&sent, 20.0, 3), false);
            for (phase, inverted) in (0..n).flat_map(|phase| [(phase, false), (phase, true)]) {
                let lock = Alignment {
                    orientation: Orientation::default().with_inversion(inverted),
                    phase,
                    shift: 0,
                };
                for at in (5..25).map(|it| (it * layout.step) as i64) {
                    let mut glance = Glance::new(n);
                    glance.bias = Some(0.9);
                    let holds = glance.holds((&layout, &mut soft_bits), at, lock, 0.6);
                    assert_eq!(holds, inverted && phase == n - 1, "{code} {phase} {at}");
                }
            }
        });
    }
}

/// Slips and polarity jumps from `settled` on cost only the symbols `near` them.
fn recovers(make: impl Fn() -> BranchSync<i8>, sent: &[i8], settled: usize, near: usize) {
    for (index, slip) in [1, 3, 0, 3].into_iter().enumerate() {
        let at = settled + near * index / 3;
        let after = sent[at + slip..]
            .iter()
            .map(|x| if slip == 0 { -x } else { *x });
        let received = Vec::from_iter(sent[..at].iter().copied().chain(after));
        let got = make().run(&received);
        assert!(got.starts_with(&sent[..at - near]), "{at} {slip}");
        let (rest, whole) = (&sent[at + near..], got.len() - near);
        let mut ends = (got[whole - rest.len()..]).windows(rest.len() - near);
        assert!(ends.any(|it| it == &rest[..it.len()]), "{at} {slip}");
        if index == 1 {
            check_chunking(&make, &received);
        }
    }
}

#[test]
fn a_settled_lock_follows_slips_and_jumps() {
    let bits = random_bits(12 * 4096, 4);
    let code: recursive::Code = "recursive-r12".parse().unwrap();
    let sent = soft(&recursive::Encoder::new(&code).run(&bits.repeat(4)), 0.0, 5);
    recovers(
        || BranchSync::builder(&code).build().unwrap(),
        &sent,
        300_000,
        1000,
    );

    let code = turbo::Code::default();
    let sent = soft(&turbo::Encoder::new(&code).run(&bits), 2.0, 6);
    let make = || BranchSync::builder(&code).build().unwrap();
    recovers(make, &sent, 6 * code.symbols(), code.symbols() + 3);
}

/// Such a slip leaves the first constituent's checks as they were.
#[test]
fn a_settled_turbo_lock_follows_slips_of_whole_steps() {
    let code = turbo::Code::default();
    let letters = random_bytes(14 * 512, 12)
        .into_iter()
        .map(|it| b'a' + it % 26);
    let bits = crate::bits::Unpack::new().run(&Vec::from_iter(letters));
    let coded = turbo::Encoder::new(&code).run(&bits);
    for (slip, esn0_db) in [(3, -3.0), (6, -2.5), (24, -2.5), (48, 0.0), (192, 6.0)] {
        let sent = soft(&coded, esn0_db, slip as u64);
        let at = 7 * code.symbols() + 40 * slip;
        let mut sync = BranchSync::builder(&code).build().unwrap();
        let got = sync.run(&[&sent[..at], &sent[at + slip..]].concat());
        assert!(
            got.ends_with(&sent[9 * code.symbols()..]) && got.len() == sent.len(),
            "{slip}"
        );
    }
}

#[test]
fn a_settled_lock_ends_with_its_signal() {
    let code: convolutional::Code = "ccsds-k7".parse().unwrap();
    let coded = convolutional::Encoder::new(&code).run(&random_bits(40_000, 7));
    let noise = soft(&random_bits(60_000, 8), 0.0, 9);
    for nothing in [noise, vec![0; 60_000], vec![-32; 60_000]] {
        let mut sync = BranchSync::builder(&code).quiet().build().unwrap();
        let output = whole_output(&mut sync, &[soft(&coded, 2.0, 10), nothing].concat());
        assert_eq!(kinds(&output), [LOCK, LOSS]);
        assert!(output.events[1].0.abs_diff(coded.len()) < 500);
    }
}

/// The interleaver keeps its phase, so only the checks across the burst parity fail.
#[test]
fn a_slip_of_the_burst_parity_alone_is_found_among_random_errors() {
    let (code, interval) = (code("csoc-r45-j2"), Interval::new(25, 200).unwrap());
    let order = Convolutional::new(25, 3, Direction::Rising).unwrap();
    let data = Interleaver::new(order).run(&signal(&code, 70_000, 11));
    for (p, intervals) in [(0.0, 2), (1e-3, 5), (6e-3, 22)] {
        let data = with_errors(&data, p, 12);
        let sent = BurstParity::new(interval).run(&data);
        let at = 30 * interval.symbols() + 1000;
        let monitor = BurstMonitor::new(interval, Thresholds::new(50, 80).unwrap());
        let options = BranchSync::builder(&code).interleaver(order);
        let mut sync = options.burst_monitor(monitor).build().unwrap();
        let got = sync.run(&[&sent[..at], &sent[at + 25..]].concat());
        let rest = &data[(30 + intervals) * interval.data_symbols()..];
        assert!(got.ends_with(rest), "{p}");
    }
}
