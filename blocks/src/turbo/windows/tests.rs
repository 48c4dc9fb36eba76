use rand::Rng;

use super::*;
use crate::testing::{at_each_level, rng};

/// Max-log-MAP over a whole trellis with free ends, in wide integers: the belief in each bit.
fn reference(inputs: &[i32], parities: &[i32]) -> Vec<i32> {
    let branches = || (0..STATES).flat_map(|from| [0, 1].map(|bit| (from, bit, step(from, bit))));
    let gain = |at: usize, bit, parity| bit as i32 * inputs[at] + parity as i32 * parities[at];
    let mut forward = vec![[0; STATES]];
    for at in 0..inputs.len() {
        let mut next = [i32::MIN; STATES];
        for (from, bit, (to, parity)) in branches() {
            next[to] = next[to].max(forward[at][from] + gain(at, bit, parity));
        }
        forward.push(next);
    }
    let (mut later, mut beliefs) = ([0; STATES], vec![0; inputs.len()]);
    for at in (0..inputs.len()).rev() {
        let (mut earlier, mut best) = ([i32::MIN; STATES], [i32::MIN; 2]);
        for (from, bit, (to, parity)) in branches() {
            let rest = gain(at, bit, parity) + later[to];
            earlier[from] = earlier[from].max(rest);
            best[bit] = best[bit].max(forward[at][from] + rest);
        }
        (later, beliefs[at]) = (earlier, best[1] - best[0]);
    }
    beliefs
}

#[test]
fn windows_converge_to_the_reference_at_every_level_even_at_the_limits() {
    for (bits, is_extreme) in [(40, false), (4096, false), (1000, true), (6000, false)] {
        let (layout, mut rng) = (Layout::new(bits), rng(bits as u64));
        let mut draw = |largest: i16| match is_extreme {
            true => [-largest, largest][rng.random_range(0..2usize)],
            false => rng.random_range(-largest / 4..=largest / 4),
        };
        let guard = [CERTAIN_ZERO_INPUT, CERTAIN_ZERO_PARITY, 0];
        let mut steps = vec![guard; layout.slots()];
        for step in &mut steps[GUARD_STEPS..][..bits + MEMORY] {
            *step = [LARGEST_SYMBOL, LARGEST_SYMBOL, LARGEST_EXTRINSIC + 1].map(&mut draw);
        }
        let inputs: Vec<_> = steps.iter().map(|s| i32::from(s[0] + s[2])).collect();
        let parities: Vec<_> = steps.iter().map(|s| i32::from(s[1])).collect();
        let beliefs = reference(&inputs, &parities);

        at_each_level(|level| {
            let (mut windows, mut part) = (Windows::new(layout, bits), Constituent::new(layout));
            part.systematic.fill(guard[0]);
            part.parity.fill(guard[1]);
            for (at, step) in steps[GUARD_STEPS..][..bits + MEMORY].iter().enumerate() {
                let slot = layout.slot(at);
                [
                    part.systematic[slot],
                    part.parity[slot],
                    windows.prior[slot],
                ] = *step;
            }
            // Each pass carries the metrics one window further.
            let margins: Vec<_> = (0..=layout.windows)
                .map(|_| windows.pass(&mut part))
                .collect();
            assert!(part.is_seamless());
            let mut least = i32::MAX;
            for bit in 0..bits {
                let at = GUARD_STEPS + bit;
                let (belief, limit) = (beliefs[at], i32::from(LARGEST_EXTRINSIC));
                let news = belief - inputs[at];
                let expected =
                    (news - (news >> 2)).clamp(-limit, limit) & !1 | i32::from(belief > 0);
                let got = i32::from(part.extrinsic[layout.slot(bit)]);
                assert_eq!(got, expected, "bit {bit} of {bits} at {level}");
                least = least.min([-belief, belief][steps[at][2] as usize & 1]);
            }
            assert_eq!(i32::from(margins[layout.windows]), least);
        });
    }
}

#[test]
fn windows_that_have_not_heard_of_each_other_leave_seams() {
    let (layout, mut rng) = (Layout::new(4096), rng(1));
    let mut part = Constituent::new(layout);
    part.systematic.fill_with(|| rng.random_range(-99..=99));
    part.parity.fill_with(|| rng.random_range(-99..=99));
    Windows::new(layout, 4096).pass(&mut part);
    assert!(!part.is_seamless());
}
