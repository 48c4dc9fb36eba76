//! Handles, message ports and the monitor.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, mpsc};

use fecflow_blocks::bits::{Pack, Unpack};
use fecflow_blocks::channel::BinarySymmetric;
use fecflow_blocks::prelude::*;
use fecflow_blocks::{Command, Event, Output, Sink};
use futuresdr::blocks::{MessageBurst, NullSink, NullSource, VectorSink};
use futuresdr::prelude::{Flowgraph, Pmt, connect};

use super::*;

/// Each read waits for a piece, however long that takes.
struct Stuck(mpsc::Receiver<Vec<u8>>, Arc<AtomicBool>);

impl Source for Stuck {
    type Item = u8;

    fn read(&mut self, buffer: &mut [u8], _: &mut Vec<Event>) -> Result<Option<usize>> {
        self.1.store(true, SeqCst);
        Ok(self.0.recv().ok().map(|piece| {
            buffer[..piece.len()].copy_from_slice(&piece);
            piece.len()
        }))
    }
}

/// Spends all its time in reads that give nothing, as a quiet socket does.
struct Idle;

impl Source for Idle {
    type Item = u8;

    fn read(&mut self, _: &mut [u8], _: &mut Vec<Event>) -> Result<Option<usize>> {
        std::thread::sleep(Duration::from_millis(20));
        Ok(Some(0))
    }

    fn control(&mut self, command: &Command) -> Result<bool> {
        assert!(command.downcast::<&str>().is_none(), "a bug");
        Ok(*command == Command::Named("mine".into(), 1.0))
    }
}

#[derive(Clone, Default)]
struct Collect(Arc<Mutex<Output<u8>>>, Arc<AtomicBool>);

impl Collect {
    fn items(&self) -> Vec<u8> {
        self.0.lock().unwrap().items.clone()
    }
}

impl Sink for Collect {
    type Item = u8;

    fn write(&mut self, items: &[u8]) -> Result<()> {
        self.0.lock().unwrap().items.extend(items);
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        self.1.store(true, SeqCst);
        Ok(())
    }
}

fn map(entries: &[(&str, Pmt)]) -> Pmt {
    let entries = entries.iter().map(|(k, v)| (k.to_string(), v.clone()));
    Pmt::MapStrPmt(entries.collect())
}

#[test]
fn a_handle_answers_before_during_and_after_the_run() -> Result<()> {
    let ((pieces, queue), is_reading) = (mpsc::channel(), Arc::new(AtomicBool::new(false)));
    let (source, seen) = (Stuck(queue, is_reading.clone()), Collect::default());
    let (source, sink) = (source.into_block(), seen.clone().into_block());
    let flips = BinarySymmetric::new(0.0, 1)?.then(Pack::new()).into_block();
    let (reader, control, writer) = (source.control(), flips.control(), sink.control());
    control.send_blocking(Command::ErrorRate(1.0))?;
    let mut graph = Flowgraph::new();
    connect!(graph, source > flips > sink);
    let running = Monitor::new().start(graph)?;

    wait_until(|| is_reading.load(SeqCst));
    let hasty = reader.timeout(Duration::from_millis(20));
    assert_refused(hasty.send_blocking(Command::Reset), "Stuck has been busy");
    pieces.send(vec![0; 11]).unwrap();
    wait_until(|| seen.items() == [255]);
    assert_refused(
        control.send_blocking(Command::ErrorRate(2.0)),
        "from 0 to 1",
    );
    let both = control.clone().and(&writer);
    let names = "BinarySymmetric+Pack+Collect does not take the command Gain(3.0)";
    assert_refused(both.send_blocking(Command::Gain(3.0)), names);
    both.send_blocking(Command::ErrorRate(0.0))?;
    both.send_blocking(Command::Reset)?;
    pieces.send(vec![0; 8]).unwrap();
    drop(pieces);

    let graph = running.wait()?;
    assert_eq!(seen.items(), [255, 0]);
    assert_refused(control.send_blocking(Command::Reset), "has ended");
    drop(graph);
    assert_refused(control.send_blocking(Command::Reset), "has ended");
    Ok(())
}

#[tokio::test]
async fn tasks_reach_a_source_that_is_always_in_a_read() -> Result<()> {
    let (source, sink) = (Idle.into_block(), NullSink::<u8>::new());
    let (control, monitor, mut graph) = (source.control(), Monitor::new(), Flowgraph::new());
    connect!(graph, source > sink);
    let running = monitor.start_async(graph).await?;
    let send = |command: Command| {
        let control = control.clone();
        tokio::spawn(async move { control.send(command).await })
    };
    for task in [0; 8].map(|_| send(Command::Named("mine".into(), 1.0))) {
        task.await.unwrap()?;
    }
    assert_refused(send(Command::custom("bug")).await.unwrap(), "Idle panicked");
    send(Command::Reset).await.unwrap()?;
    monitor.stop();
    running.wait_async().await.map(drop)
}

#[tokio::test]
async fn the_port_takes_maps_and_commands_and_survives_nonsense() -> Result<()> {
    let ((pieces, queue), seen) = (mpsc::channel(), Collect::default());
    let source = Stuck(queue, Arc::default()).into_block();
    let flips = BinarySymmetric::new(0.0, 1)?.into_block();
    let burst = MessageBurst::new(map(&[("frequency", Pmt::F64(1.0))]), 1);
    let (sink, mut graph) = (seen.clone().into_block(), Flowgraph::new());
    connect!(graph, source > flips > sink; burst | cmd.flips);
    let (monitor, (warn, warnings)) = (Monitor::new(), mpsc::channel());
    monitor.on_event(move |event| drop(warn.send(format!("{event:?}"))));
    let running = monitor.start_async(graph).await?;
    assert!(warnings.recv().unwrap().contains("own keys are freq, gain"));

    let port = running.handle().block(flips);
    for (message, words) in [
        (Pmt::F64(0.5), "takes a Command"),
        (Pmt::Any(Box::new(3)), "takes a Command"),
        (map(&[("error_rate", Pmt::String("1".into()))]), "a number"),
        (map(&[("error_rate", Pmt::F32(f32::NAN))]), "from 0 to 1"),
        (map(&[("reset", Pmt::Bool(false))]), "only be true"),
        (map(&[("freq", Pmt::U64(435_000_000))]), "does not take"),
    ] {
        let answer = port.call("cmd", message).await?;
        assert!(
            matches!(&answer, Pmt::String(text) if text.contains(words)),
            "{answer:?}"
        );
    }
    let flip_all = map(&[("error_rate", Pmt::Usize(1)), ("reset", Pmt::Bool(true))]);
    for (count, message) in [(1, flip_all), (2, Command::ErrorRate(0.0).into())] {
        assert_eq!(port.call("cmd", message).await?, Pmt::Ok);
        pieces.send(vec![0]).unwrap();
        wait_until(|| seen.items().len() == count);
    }
    drop(pieces);
    running.wait_async().await?;
    assert_eq!(seen.items(), [1, 0]);
    Ok(())
}

#[tokio::test]
async fn blocks_have_their_names_and_counters_and_a_stock_source_drains() -> Result<()> {
    let (source, sink) = (NullSource::<u8>::new(), VectorSink::<u8>::new(0));
    let clean = BinarySymmetric::new(0.0, 1)?.boxed().into_block();
    let noisy = BinarySymmetric::new(1.0, 1)?.into_block().named("noisy");
    let (pack, mut graph) = (Pack::new().into_block(), Flowgraph::new());
    connect!(graph, source > clean > noisy > pack > sink);
    graph.block_mut(&pack)?.set_instance_name("mine");
    let monitor = Monitor::new();
    let running = monitor.start_async(graph).await?;
    let blocks = running.handle().describe().await?.blocks;
    let names = [clean.id(), noisy.id(), pack.id()].map(|id| &*blocks[id.0].instance_name);
    assert_eq!(names, ["BinarySymmetric", "noisy", "mine"]);
    wait_until(|| monitor.counters().total(Count::ChannelErrors) > 0);
    monitor.stop();

    let bytes = running.wait_async().await?.block(&sink)?.items().len() as u64;
    assert!(monitor.has_cut_a_source());
    let blocks = monitor.block_counters();
    let errors = |index: usize| blocks[index].counters.total(Count::ChannelErrors);
    assert_eq!((&*blocks[1].name, blocks[1].id), ("noisy", noisy.id()));
    assert_eq!((errors(0), errors(1).div_ceil(8)), (0, bytes));
    // A packer has no counters of its own.
    let moved = ["items_in", "items_out"].map(|name| blocks[2].counters.count(name));
    assert_eq!(moved, [Some(errors(1)), Some(bytes)]);
    assert_eq!(monitor.counters().count("items_in"), None);
    Ok(())
}

#[test]
fn a_stop_or_an_abort_ends_an_endless_graph_whenever_it_comes() -> Result<()> {
    for (aborts, is_early) in [(false, false), (false, true), (true, false), (true, true)] {
        let (monitor, seen, mut graph) = (Monitor::new(), Collect::default(), Flowgraph::new());
        let (source, sink) = (NullSource::<u8>::new(), seen.clone().into_block());
        let unpack = Unpack::new().into_block();
        connect!(graph, source > unpack > sink);
        let end = if aborts {
            Monitor::abort
        } else {
            Monitor::stop
        };
        if is_early {
            end(&monitor);
        }
        let running = monitor.start(graph)?;
        end(&monitor);
        match running.wait().map(drop) {
            outcome if aborts => assert_refused(outcome, "aborted"),
            outcome => outcome?,
        }
        assert_eq!(seen.1.load(SeqCst), !aborts);
    }
    Ok(())
}
