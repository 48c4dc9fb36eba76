//! The three-path majority decoder as a flowgraph of its parts.

use fecflow_blocks::interleave::{Deinterleaver, Interleaver};
use fecflow_blocks::runtime::IntoBlock;
use fecflow_blocks::turbo::Code;
use fecflow_blocks::turbo::three_path::{
    ConstituentDecoder, Demultiplexer, MajorityVote, delay_line,
};
use futuresdr::prelude::{BlockRef, Flowgraph, connect};

use crate::Result;

/// Adds the parts to `graph`, and returns the one that takes hard symbols and the one that gives
/// bits, for `connect!`. The bits are those of
/// [`MajorityDecoder`](fecflow_blocks::turbo::MajorityDecoder).
///
/// ```
/// use fecflow_blocks::Kernel;
/// use fecflow_blocks::runtime::Monitor;
/// use fecflow_blocks::turbo::{Code, Encoder};
/// use fecflow_flowgraphs::three_path;
/// use futuresdr::blocks::{VectorSink, VectorSource};
/// use futuresdr::prelude::*;
///
/// let code = Code::new(40)?;
/// let mut graph = Flowgraph::new();
/// let source = VectorSource::<u8>::new(Encoder::new(&code).run(&[1; 40]));
/// let (symbols, bits) = three_path::add_to(&mut graph, &code)?;
/// let sink = VectorSink::<u8>::new(40);
/// connect!(graph, source > symbols; bits > sink);
///
/// let graph = Monitor::new().run(graph)?;
/// assert_eq!(graph.block(&sink)?.items(), &[1; 40]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn add_to(
    mut graph: &mut Flowgraph,
    code: &Code,
) -> Result<(BlockRef<Demultiplexer>, BlockRef<MajorityVote>)> {
    let order = code.permutation();
    let split = Demultiplexer::new(code);
    let decode_a = ConstituentDecoder::<i8>::new(code).named("decode_a");
    let decode_b = ConstituentDecoder::<i8>::new(code).named("decode_b");
    let decode_c = ConstituentDecoder::<u8>::new(code).named("decode_c");
    let interleave_b = Interleaver::<i8>::new(order.clone())
        .into_block()
        .named("interleave_b");
    let interleave_c = Interleaver::<u8>::new(order.clone())
        .into_block()
        .named("interleave_c");
    let restore_b = Deinterleaver::<u8>::new(order.clone())
        .into_block()
        .named("restore_b");
    let restore_c = Deinterleaver::<u8>::new(order.clone())
        .into_block()
        .named("restore_c");
    let (delay_a, delay_b) = (delay_line(code), delay_line(code));
    let vote = MajorityVote::new();
    connect!(graph,
        split.information > information.decode_a;
        split.first_parity > parity.decode_a;
        decode_a > delay_a > a.vote;

        split.information > interleave_b > information.decode_b;
        split.second_parity > parity.decode_b;
        decode_b > restore_b > delay_b > b.vote;

        decode_a > interleave_c > information.decode_c;
        split.second_parity > parity.decode_c;
        decode_c > restore_c > c.vote;
    );
    Ok((split, vote))
}
