//! A receiver whose output is the lines of `--log`.

use fecflow_blocks::{BoxKernel, Event, Frame, Item, Kernel, Output};
use fecflow_flowgraphs::log::FrameLog;
use parking_lot::Mutex;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::runner::Runner;

struct Logged<I> {
    receiver: BoxKernel<I, u8>,
    received: Output<u8>,
    log: FrameLog,
}

pub(crate) fn logged<I: Item>(receiver: BoxKernel<I, u8>, log: FrameLog) -> Runner<I, u8> {
    let (rate, centre, received) = (log.rate, log.centre, Output::traced());
    let runner = Runner::new(Box::new(Logged {
        receiver,
        received,
        log,
    }));
    runner.timeline.describe_input(rate, centre);
    runner
}

/// The threads for a search. Those of rayon's global pool are gone after a fork, so that a worker of
/// `multiprocessing` would wait for them for ever.
fn pool_of_this_process() -> &'static ThreadPool {
    static POOL: Mutex<Option<(u32, &ThreadPool)>> = Mutex::new(None);
    let (mut pool, process) = (POOL.lock(), std::process::id());
    pool.take_if(|(owner, _)| *owner != process);
    let start = || {
        let threads = ThreadPoolBuilder::new().build();
        let threads = threads.expect("the system starts no more threads");
        (process, &*Box::leak(Box::new(threads)))
    };
    pool.get_or_insert_with(start).1
}

impl<I: Item> Logged<I> {
    fn write_lines(&mut self, output: &mut Output<u8>) {
        let mut frame = Frame::default();
        for (start, event) in &self.received.events {
            if let Some(found) = event.downcast() {
                self.log.note(found);
            } else if let Event::Frame {
                bytes: bytes @ 1..,
                info,
                ..
            } = event
            {
                self.received.items[*start..][..*bytes].clone_into(&mut frame.bytes);
                frame.info = info.clone();
                serde_json::to_writer(&mut output.items, &self.log.line(&frame))
                    .expect("a line holds only strings and numbers");
                output.items.push(b'\n');
            }
        }
        output.notices.append(&mut self.received.notices);
        self.received.clear();
    }
}

impl<I: Item> Kernel for Logged<I> {
    type In = I;
    type Out = u8;

    fn process(&mut self, input: &[I], output: &mut Output<u8>) {
        pool_of_this_process().install(|| self.receiver.process(input, &mut self.received));
        self.write_lines(output);
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        pool_of_this_process().install(|| self.receiver.flush(&mut self.received));
        self.write_lines(output);
    }

    fecflow_blocks::forward!(self.receiver: count);
}
