//! KISS over TCP, by which packet software talks to a modem.
//!
//! Source: M. Chepponis and P. Karn, "The KISS TNC: A simple Host-to-TNC communications protocol".

mod backlog;
mod client;
mod hub;
mod opening;
mod protocol;
mod server;

pub use protocol::file_record;
pub use server::KissServer;
