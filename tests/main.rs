//! End-to-end tests of the `fecflow` binary.

mod ber;
mod bursts;
mod ccsds;
mod codec;
mod decoders;
mod failures;
mod link;
mod profiles;
mod recordings;
mod soft;
mod support;
mod sync;
mod turbo;
