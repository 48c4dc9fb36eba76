//! What the network tests share.

use std::time::{Duration, Instant};

use fecflow_blocks::{Counters, Event, Result, Source};
use fecflow_radios::net::Address;
use rand::{RngCore, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// Only a test that fails waits this long.
pub(crate) const DEADLINE: Duration = Duration::from_secs(60);

pub(crate) fn at(scheme: &str, port: u16, options: &str) -> Address {
    format!("{scheme}://127.0.0.1:{port}?{options}")
        .parse()
        .unwrap()
}

pub(crate) fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    Xoshiro256PlusPlus::seed_from_u64(seed).fill_bytes(&mut bytes);
    bytes
}

pub(crate) fn counter(name: &str, count: impl FnOnce(&mut Counters)) -> u64 {
    let mut counters = Counters::default();
    count(&mut counters);
    counters.count(name).unwrap()
}

/// Items, and events with the number of items before each.
pub(crate) type Heard<T> = (Vec<T>, Vec<(usize, Event)>);

/// Reads until the stream ends or has given `most` items.
pub(crate) fn read_up_to<S: Source>(source: &mut S, most: usize) -> Result<Heard<S::Item>> {
    let (mut items, mut placed, start) = (Vec::new(), Vec::new(), Instant::now());
    let mut buffer = [S::Item::default(); 4099];
    while items.len() < most {
        assert!(start.elapsed() < DEADLINE, "stuck after {}", items.len());
        let (room, mut events) = (buffer.len().min(most - items.len()), Vec::new());
        let Some(count) = source.read(&mut buffer[..room], &mut events)? else {
            break;
        };
        items.extend_from_slice(&buffer[..count]);
        placed.extend(events.into_iter().map(|event| (items.len(), event)));
    }
    Ok((items, placed))
}

pub(crate) fn read_all<S: Source>(source: &mut S) -> Result<Heard<S::Item>> {
    read_up_to(source, usize::MAX)
}
