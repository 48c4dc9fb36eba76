//! UDP and ZeroMQ on loopback, against hand-made peers and an independent ZeroMQ library.

#[path = "net/address.rs"]
mod address;
#[path = "net/support.rs"]
mod support;
#[path = "net/udp.rs"]
mod udp;
#[path = "net/zmq.rs"]
mod zmq;
#[path = "net/zmq_wire.rs"]
mod zmq_wire;

use proptest::test_runner::{Config, RngSeed};

fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(6),
        failure_persistence: None,
        ..Config::default()
    }
}
