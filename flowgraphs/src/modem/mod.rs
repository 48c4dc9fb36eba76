//! A two-way packet modem: a receiver, and a transmitter that takes its turn on the channel.

mod broadcast;
mod burst;
mod carrier;
mod input;
mod link;
mod output;
mod packet_modem;
mod pause;
#[cfg(test)]
mod tests;

pub use link::{LinkModem, LinkSimulation};
pub use output::Medium;
pub use packet_modem::PacketModem;
