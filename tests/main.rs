//! End-to-end tests of the `fecflow` binary, and of the public API.

mod advice;
mod ber;
mod bursts;
mod ccsds;
mod chains;
mod codec;
mod control;
mod damage;
mod decoders;
mod detection;
mod error_rates;
mod fading;
mod failures;
mod files;
mod frames;
mod library;
mod link;
#[cfg(unix)]
mod live;
mod manual;
mod messages;
#[cfg(unix)]
mod modem;
mod outputs;
mod plots;
mod profiles;
#[cfg(all(unix, feature = "soapy"))]
mod radio;
mod recordings;
mod released;
mod repair;
mod report;
mod rtl_tcp;
mod satellites;
mod shards;
mod signals;
mod soft;
mod station;
mod support;
mod sync;
#[cfg(target_os = "linux")]
mod terminal;
mod turbo;
mod web;
