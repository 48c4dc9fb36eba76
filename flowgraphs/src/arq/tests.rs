//! Links on a channel of whole frames, in simulated time.

use std::time::Duration;

use fecflow_blocks::mac::ChannelAccess;
use rand::{Rng, RngCore, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::wire::{Data, Flags, LinkFrame, QualityReport, Status};
use super::*;

const BAUD: f64 = 9600.0;
const TICK: f64 = 0.02;
const KEY_UP: f64 = 0.04;

struct Station {
    link: Link,
    started: f64,
    on_air_until: f64,
    /// Packets are numbered on through restarts.
    sent: u32,
    latest: Option<u32>,
    delivered: u64,
    /// Given up by, or lost with, its earlier links.
    abandoned: u64,
}

#[derive(Clone)]
struct Flight {
    sender: usize,
    frame: OutgoingFrame,
    start: f64,
    end: f64,
    is_delivered: bool,
}

struct Air {
    stations: Vec<Station>,
    flights: Vec<Flight>,
    duplicates: Vec<(f64, usize, Vec<u8>)>,
    access: ChannelAccess,
    rng: Xoshiro256PlusPlus,
    now: f64,
    esn0_db: f32,
    loss: f64,
    duplication: f64,
    /// Through a transponder, a station also hears itself.
    delay: f64,
    /// Which stations have packets without end.
    flooding: Vec<usize>,
}

fn packet(sender: usize, number: u32) -> Vec<u8> {
    let mut bytes = [&[sender as u8][..], &number.to_be_bytes()].concat();
    bytes.resize([5, 64, 2048, 300, 1000][number as usize % 5], number as u8);
    bytes
}

impl Air {
    fn new(stations: usize, full_duplex: bool, seed: u64) -> Self {
        let mut access = ChannelAccess::default();
        (access.key_up_delay, access.full_duplex) = (Duration::from_secs_f64(KEY_UP), full_duplex);
        let mut air = Self {
            stations: Vec::new(),
            flights: Vec::new(),
            duplicates: Vec::new(),
            access,
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            now: 0.0,
            esn0_db: 6.0,
            loss: 0.0,
            duplication: 0.0,
            delay: 0.0,
            flooding: Vec::new(),
        };
        for number in 0..stations {
            let link = air.new_link(number);
            air.stations.push(Station {
                link,
                started: 0.0,
                on_air_until: 0.0,
                sent: 0,
                latest: None,
                delivered: 0,
                abandoned: 0,
            });
        }
        air
    }

    /// Its offsets and serial numbers wrap soon.
    fn new_link(&mut self, number: usize) -> Link {
        let [own, peer] = [number, number ^ 1].map(|it| format!("N{it}X").parse().unwrap());
        let mut link = Link::new(own, peer, BAUD, self.rng.next_u64()).unwrap();
        link.session = u32::MAX - self.rng.random_range(0..100_000);
        link.serial = u64::from(u16::MAX) - 20;
        link.set_access(self.access);
        link
    }

    fn restart(&mut self, number: usize) {
        let link = self.new_link(number);
        let station = &mut self.stations[number];
        let state = std::mem::replace(&mut station.link, link).state();
        station.abandoned += state.waiting_packets + state.packets_given_up;
        station.started = self.now;
        // Nothing stays on its way to it for as long as a restart takes.
        self.duplicates.retain(|(_, to, _)| *to != number);
    }

    fn send(&mut self, number: usize) {
        let station = &mut self.stations[number];
        station.link.send(&packet(number, station.sent)).unwrap();
        station.sent += 1;
    }

    fn hear(&mut self, number: usize, payload: Option<&[u8]>, symbols: f64) {
        let (station, esn0_db) = (&mut self.stations[number], self.esn0_db);
        let frame = ReceivedFrame {
            payload,
            esn0_db,
            symbols,
        };
        for got in station.link.receive(frame, self.now - station.started) {
            let count = u32::from_be_bytes(got[1..5].try_into().unwrap());
            assert!(got == packet(number ^ 1, count), "not the peer's packet");
            assert!(station.latest < Some(count), "{count} is doubled or late");
            (station.latest, station.delivered) = (Some(count), station.delivered + 1);
        }
    }

    fn transmit(&mut self, number: usize) {
        while self.flooding.contains(&number) && self.stations[number].link.wants_packet() {
            self.send(number);
        }
        let (now, station) = (self.now, &mut self.stations[number]);
        let is_heard = |it: &Flight| (it.start..it.end).contains(&(now - self.delay - TICK));
        let is_busy = self.esn0_db > -6.0
            && self
                .flights
                .iter()
                .any(|it| it.sender != number && is_heard(it));
        let mut lead_in = 0.0;
        if now >= station.on_air_until && station.link.start_burst(now - station.started, is_busy) {
            (station.on_air_until, lead_in) = (now, KEY_UP + 160.0 / BAUD);
        }
        while station.on_air_until < now + 2.0 * TICK
            && let Some(frame) = station.link.next_frame(now - station.started)
        {
            let symbols = frame.modcod.frame_symbols(frame.payload.len()).unwrap();
            let start = station.on_air_until;
            station.on_air_until += std::mem::take(&mut lead_in) + symbols as f64 / BAUD;
            self.flights.push(Flight {
                sender: number,
                frame,
                start,
                end: station.on_air_until,
                is_delivered: false,
            });
        }
    }

    fn deliver(&mut self, flight: &Flight) {
        let payload = &flight.frame.payload;
        let symbols = flight.frame.modcod.frame_symbols(payload.len()).unwrap() as f64;
        for number in 0..self.stations.len() {
            let spoils = |other: &Flight| {
                let shift = if other.sender == number {
                    self.delay
                } else {
                    0.0
                };
                (other.sender != flight.sender || other.sender == number)
                    && other.start < flight.end + shift
                    && flight.start + shift < other.end
            };
            let is_spoilt = !self.access.full_duplex && self.flights.iter().any(spoils);
            if is_spoilt || self.esn0_db < -6.0 || self.rng.random_bool(self.loss / 2.0) {
                continue;
            }
            let is_good = flight.frame.modcod.least_esn0_db().unwrap() <= self.esn0_db;
            self.hear(number, is_good.then_some(payload), symbols);
            if is_good && self.rng.random_bool(self.duplication) {
                let time = self.now + 3.0 * self.rng.random::<f64>();
                self.duplicates.push((time, number, payload.clone()));
            }
        }
    }

    /// Returns the packets that each station got meanwhile.
    fn run(&mut self, seconds: f64) -> Vec<u64> {
        let before: Vec<_> = self.stations.iter().map(|it| it.delivered).collect();
        for _ in 0..(seconds / TICK) as usize {
            self.now += TICK;
            let (now, arrived) = (self.now, self.now - self.delay);
            while let Some(flight) =
                (self.flights.iter_mut()).find(|it| !it.is_delivered && it.end <= arrived)
            {
                flight.is_delivered = true;
                let flight = flight.clone();
                self.deliver(&flight);
            }
            self.flights.retain(|it| it.end > arrived - 1.0);
            while let Some(at) = self.duplicates.iter().position(|it| it.0 <= now) {
                let (_, number, payload) = self.duplicates.remove(at);
                self.hear(number, Some(&payload), 0.0);
            }
            (0..self.stations.len()).for_each(|number| self.transmit(number));
        }
        let after = self.stations.iter().map(|it| it.delivered);
        after
            .zip(before)
            .map(|(after, before)| after - before)
            .collect()
    }

    /// Lets the links finish on a good channel. Returns the packets that did not arrive, all of
    /// which must have been counted.
    fn settle(&mut self) -> u64 {
        (self.flooding, self.esn0_db, self.loss, self.duplication) = (Vec::new(), 6.0, 0.0, 0.0);
        self.run(120.0);
        assert!(
            self.flights.is_empty(),
            "a link with nothing to say is silent"
        );
        let missing = self.stations.iter().enumerate().map(|(number, station)| {
            let state = station.link.state();
            let missing = u64::from(station.sent) - self.stations[number ^ 1].delivered;
            assert_eq!(state.waiting_packets, 0);
            assert!(missing <= station.abandoned + state.packets_given_up);
            missing
        });
        missing.sum()
    }
}

#[test]
fn hours_of_loss_duplicates_and_outages_lose_nothing() {
    for (seed, full_duplex) in [(1, false), (2, true)] {
        let mut air = Air::new(2, full_duplex, seed);
        while air.now < 3.0 * 3600.0 {
            air.flooding = (0..2).filter(|_| air.rng.random_bool(0.7)).collect();
            air.esn0_db = air.rng.random_range(-9.0..14.0);
            (air.loss, air.duplication) = (air.rng.random_range(0.0..0.7), 0.1);
            let seconds = air.rng.random_range(0.1..20.0);
            air.run(seconds);
        }
        assert_eq!(air.settle(), 0);
        for station in &air.stations {
            let state = station.link.state();
            assert!(station.delivered > 2000, "{}", station.delivered);
            assert!(
                state.frames_repeated > 500 && state.peer_restarts == 0,
                "{state:?}"
            );
        }
    }
}

#[test]
fn restarts_at_any_moment_heal_double_nothing_and_hide_no_loss() {
    for (seed, full_duplex) in [(3, false), (4, true)] {
        let mut air = Air::new(2, full_duplex, seed);
        (air.flooding, air.loss, air.duplication) = (vec![0, 1], 0.2, 0.1);
        for _ in 0..60 {
            for _ in 0..3 {
                let (number, seconds) =
                    (air.rng.random_range(0..2), air.rng.random_range(0.0..3.0));
                air.restart(number);
                air.run(seconds);
            }
            let carried = air.run(40.0);
            assert!(
                carried.iter().all(|packets| *packets > 0),
                "at {} s",
                air.now
            );
        }
        assert!(air.settle() > 0);
    }
}

#[test]
fn packets_that_are_sent_after_the_peers_restart_all_arrive() {
    let mut air = Air::new(2, false, 5);
    for restarted in [0, 1, 1, 0] {
        (0..3).for_each(|_| air.send(0));
        assert_eq!(air.run(20.0), [0, 3]);
        air.restart(restarted);
        air.run(0.5);
    }
    assert_eq!(air.stations[1].link.state().packets_given_up, 0);
    assert_eq!(air.settle(), 0);
}

#[test]
fn an_outage_that_outlasts_the_serial_numbers_heals_at_once() {
    let mut air = Air::new(2, false, 6);
    air.flooding = vec![0];
    let usual = air.run(30.0)[1];
    air.esn0_db = -20.0;
    air.run(600.0);
    air.stations[0].link.serial += 40_000;
    air.esn0_db = 6.0;
    air.run(3.0);
    assert!(air.run(30.0)[1] * 10 >= usual * 9);
    assert_eq!(air.settle(), 0);
}

#[test]
fn pairs_share_a_channel_and_get_only_their_own_packets() {
    let mut alone = Air::new(2, false, 7);
    alone.flooding = vec![0];
    let whole = alone.run(600.0)[1] as f64;
    for (stations, flooding) in [(4, vec![0, 2]), (4, vec![0, 1, 3]), (6, vec![0, 2, 4])] {
        let mut air = Air::new(stations, false, 8);
        air.flooding = vec![0];
        air.run(20.0);
        air.flooding = flooding;
        let carried = air.run(600.0);
        let shares: Vec<_> = carried
            .chunks(2)
            .map(|pair| (pair[0] + pair[1]) as f64 / whole)
            .collect();
        let least = 0.55 / shares.len() as f64;
        assert!(shares.iter().all(|share| *share > least), "{shares:?}");
        assert_eq!(air.settle(), 0);
    }
}

#[test]
fn through_a_transponder_its_own_echo_is_ignored_and_the_delay_is_learnt() {
    for full_duplex in [false, true] {
        let mut air = Air::new(2, full_duplex, 9);
        (air.flooding, air.delay) = (vec![0], 0.4);
        air.run(60.0);
        let unanswered = air.stations[0].link.state().polls_unanswered;
        let carried = air.run(120.0);
        assert!(carried[0] == 0 && carried[1] > 180, "{carried:?}");
        assert_eq!(air.stations[0].link.state().polls_unanswered, unanswered);
        assert_eq!(air.settle(), 0);
    }
}

#[test]
fn frames_are_the_bytes_that_the_manual_gives() {
    let status = Status {
        flags: Flags {
            polls: true,
            has_more: true,
            ..Flags::default()
        },
        frames_in_flight: 3,
        serial: 0x0102,
        heard_serial: 0x0304,
        session: 0x0506_0708,
        peer_session: 0x090A_0B0C,
        received: 0x0D0E_0F10,
        report: Some(QualityReport {
            esn0_db: 2.0,
            margin_db: 0.5,
        }),
        source: "a".parse().unwrap(),
        destination: "b-1".parse().unwrap(),
        ranges: vec![0x20..0x30, 0x40..0x01_0000],
    };
    let bytes = b"\x11\x65\x01\x02\x03\x04\x05\x06\x07\x08\x09\x0A\x0B\x0C\x0D\x0E\x0F\x10\x50\x08\
                  \x13AB-1\0\0\x20\0\0\x30\0\0\x40\x01\0\0";
    assert_eq!(status.to_bytes(), bytes);
    assert_eq!(LinkFrame::parse(bytes), Some(LinkFrame::Status(status)));
    let data = Data {
        session: 1,
        offset: 2,
        remaining: 0.1,
        bytes: b"\0\x02hi",
    };
    assert_eq!(data.to_bytes(), b"\x10\0\0\0\x01\0\0\0\x02\x02\0\x02hi");
}

#[test]
fn damaged_frames_that_pass_their_check_cause_no_panic() {
    let mut air = Air::new(2, true, 10);
    air.flooding = vec![0, 1];
    air.run(10.0);
    let mut links: Vec<_> = air.stations.into_iter().map(|it| it.link).collect();
    for step in 0..20_000 {
        let (now, from) = (10.0 + step as f64, step % 2);
        if links[from].wants_packet() {
            links[from].send(&[7; 50]).unwrap();
        }
        links[from].start_burst(now, false);
        while let Some(mut frame) = links[from].next_frame(now) {
            frame.payload.resize(
                frame.payload.len() + air.rng.random_range(0..8),
                air.rng.random(),
            );
            if let Some(byte) = frame.payload.get_mut(air.rng.random_range(0..120)) {
                *byte = air.rng.random();
            }
            let payload =
                Some(&frame.payload[..frame.payload.len().min(air.rng.random_range(0..600))]);
            let (esn0_db, symbols) = (3.0, 500.0);
            links[1 - from].receive(
                ReceivedFrame {
                    payload,
                    esn0_db,
                    symbols,
                },
                now,
            );
        }
    }
    assert!(links[0].state().peer_restarts > 10);
}
