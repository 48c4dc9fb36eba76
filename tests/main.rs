//! End-to-end tests of the `fecflow` binary.

mod ber;
mod bursts;
mod ccsds;
mod codec;
mod damage;
mod decoders;
mod failures;
mod files;
mod link;
#[cfg(unix)]
mod live;
mod profiles;
#[cfg(feature = "soapy")]
mod radio;
mod recordings;
mod soft;
mod support;
mod sync;
mod turbo;
