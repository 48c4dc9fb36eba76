//! How long packets wait beside a bulk transfer, through whole link modems in simulated time.

use std::collections::VecDeque;

use fecflow_flowgraphs::modem::LinkSimulation;

use super::acm::simulation;
use crate::support::random_bytes;

const BAUD: f64 = 9600.0;
/// The MTU that `--tun` has at that baud, and the headers of IPv4 and of TCP with timestamps.
const MTU: usize = 600;
const HEADER_BYTES: usize = 52;
const PING_BYTES: usize = 84;
const PING_INTERVAL: f64 = 2.3;
const SETTLING_SECONDS: f64 = 10.0;

/// As in IP, the headers of a flow differ only in counters, clocks and checksums.
fn packet(bytes: usize, number: u64) -> Vec<u8> {
    let header_bytes = if bytes == MTU { HEADER_BYTES } else { bytes };
    let mut packet = random_bytes(bytes, number << 16 | bytes as u64);
    let fixed = random_bytes(header_bytes, bytes as u64);
    for at in (0..header_bytes).filter(|at| ![4, 10, 26, 36, 46, 50].contains(&(at & !1))) {
        packet[at] = fixed[at];
    }
    packet
}

/// Station 0 sends segments without end, and station 1 acknowledges each. As in the fair queue, a
/// ping goes next. Returns the pings' round trips, sorted, and the segments' payload bits per symbol.
fn transfer(
    mut air: LinkSimulation,
    pinger: usize,
    seconds: f64,
    esn0_db_at: impl Fn(f64) -> f64,
) -> (Vec<f64>, f64) {
    let mut queues = [VecDeque::new(), VecDeque::new()];
    let (mut round_trips, mut pings, mut sent, mut arrived) = (Vec::new(), 0, 0, 0);
    let ping_time = |number: usize| SETTLING_SECONDS + number as f64 * PING_INTERVAL;
    while air.now() < SETTLING_SECONDS + seconds {
        if air.now() >= ping_time(pings) {
            queues[pinger].push_front(PING_BYTES);
            pings += 1;
        }
        let next_packet = |station: usize| {
            sent += 1;
            let bulk = (station == 0).then_some(MTU);
            Some(packet(queues[station].pop_front().or(bulk)?, sent))
        };
        for (station, packet) in air.step_with(esn0_db_at(air.now()), next_packet) {
            match packet.len() {
                MTU => {
                    queues[station].push_back(HEADER_BYTES);
                    arrived += usize::from(air.now() > SETTLING_SECONDS);
                }
                PING_BYTES if station == pinger => {
                    round_trips.push(air.now() - ping_time(round_trips.len()));
                }
                PING_BYTES => queues[station].push_front(PING_BYTES),
                _ => {}
            }
        }
    }
    // A ping that is still on its way has taken at least this long.
    round_trips.extend((round_trips.len()..pings).map(|number| air.now() - ping_time(number)));
    round_trips.sort_by(f64::total_cmp);
    let bits = 8 * arrived * (MTU - HEADER_BYTES);
    (round_trips, bits as f64 / seconds / BAUD)
}

#[test]
fn a_ping_takes_under_5_s_beside_a_fast_transfer() {
    type Course = fn(f64) -> f64;
    let fading: Course = |t| if t % 1.8 > 1.7 { -8.0 } else { 12.0 };
    // At −3 dB a lone segment takes 2 s, so a few of the 53 pings may be late.
    let cases: [(Course, usize, usize, f64); 5] = [
        (|_| -3.0, 0, 3, 0.18),
        (|_| 0.0, 0, 0, 0.42),
        (|_| 6.0, 0, 0, 1.05),
        (fading, 0, 0, 1.0),
        (fading, 1, 0, 1.0),
    ];
    for (case, (esn0_db_at, pinger, most_late, least)) in cases.into_iter().enumerate() {
        let (round_trips, carried) = transfer(simulation(BAUD, 1), pinger, 120.0, esn0_db_at);
        let late: Vec<_> = round_trips.iter().filter(|it| **it >= 5.0).collect();
        assert!(
            late.len() <= most_late && carried > least,
            "case {case}: {late:?} s, {carried} bits per symbol"
        );
    }
}

#[test]
fn a_second_pair_gets_its_first_packet_through_within_10_s() {
    for arrival in [1.0, 4.0, 8.0, 11.0] {
        let (mut air, mut sent) = (simulation(BAUD, 2), 0);
        let mut next_packet = |station: usize, now: f64| {
            sent += 1;
            (station == 0 || station == 2 && now > arrival).then(|| random_bytes(200, sent))
        };
        loop {
            let now = air.now();
            assert!(now < arrival + 10.0, "from {arrival} s");
            let arrived = air.step_with(8.0, |station| next_packet(station, now));
            if arrived.iter().any(|(station, _)| *station == 3) {
                break;
            }
        }
    }
}
