mod code;
mod iterative;
mod majority;
