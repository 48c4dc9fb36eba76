//! One window.

use super::trellis::Trellis;

pub(super) fn decode(trellis: &Trellis, symbols: &[i8], pins: [Option<usize>; 2]) -> Vec<u8> {
    let states = trellis.states();
    let section = &trellis.sections[0];
    let (mut old, mut new) = (vec![0i32; states], vec![0i32; states]);
    let mut choices = vec![];
    let mut costs = vec![0; 1 << trellis.symbols];
    for (step, block) in symbols.chunks(trellis.symbols).enumerate() {
        if pins.contains(&Some(step)) {
            old[0] -= 128;
        }
        for (label, cost) in costs.iter_mut().enumerate() {
            let ones = block
                .iter()
                .enumerate()
                .filter(|(i, _)| label >> i & 1 == 1);
            *cost = ones.map(|(_, s)| -i32::from(*s)).sum();
        }
        choices.extend(new.iter_mut().zip(&section.edges).map(|(new, edges)| {
            let [a, b] = edges.map(|e| old[e.from as usize] + costs[e.label as usize]);
            *new = a.min(b);
            b < a
        }));
        std::mem::swap(&mut old, &mut new);
    }
    let mut state = (0..states).min_by_key(|s| old[*s]).unwrap_or(0);
    let mut bits = vec![0; choices.len() / states];
    for (bit, choices) in bits.iter_mut().zip(choices.chunks(states)).rev() {
        let edge = section.edges[state][usize::from(choices[state])];
        (*bit, state) = (edge.bit, edge.from as usize);
    }
    bits
}
