//! The libraries, as another crate uses them.

use fecflow_blocks::prelude::*;
use fecflow_flowgraphs::{Profile, Receiver, Transmitter, Waveform};
use futuresdr::blocks::{VectorSink, VectorSource};
use futuresdr::prelude::{Flowgraph, connect};

use crate::support::random_bytes;

async fn link(profile: &str, sent: Vec<u8>) -> fecflow_blocks::Result<Vec<u8>> {
    let (profile, waveform) = (Profile::named(profile)?, Waveform::new(48e3, 9600.0));
    let mut graph = Flowgraph::new();
    let (bytes_in, samples_out) = Transmitter::new(&profile, &waveform)?.add_to(&mut graph)?;
    let (samples_in, bytes_out) = Receiver::new(&profile, &waveform)?.add_to(&mut graph)?;
    let (source, sink) = (VectorSource::<u8>::new(sent), VectorSink::<u8>::new(0));
    connect!(graph, source > bytes_in; samples_out > samples_in; bytes_out > sink);
    let graph = Monitor::new().run_async(graph).await?;
    Ok(graph.block(&sink)?.items().clone())
}

#[tokio::test]
async fn links_run_side_by_side_as_tokio_tasks() {
    let sent = random_bytes(5000, 1);
    let tasks = ["fast", "guarded"].map(|profile| tokio::spawn(link(profile, sent.clone())));
    for task in tasks {
        assert!(task.await.unwrap().unwrap() == sent);
    }
}
