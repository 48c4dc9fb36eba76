mod bursts;
mod conditions;
mod contract;
mod damage;
mod scene;
mod signals;
mod slips;
mod theory;
