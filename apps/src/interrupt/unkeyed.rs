//! The process's transmitter, kept where a signal or a panic can switch it off.

use std::cell::Cell;
use std::sync::Once;
use std::sync::mpsc::{Sender, channel};
use std::time::Duration;
use std::{panic, thread};

use fecflow_blocks::{Complex32, Counters, Error, Event, Result, Sink};
use fecflow_radios::RadioSink;
use parking_lot::FairMutex;

use crate::outcome::tell;

/// The wait for a radio that hangs: 5 s for a write to give up, 5 s for the stop, and a margin.
const PATIENCE: Duration = Duration::from_secs(12);
/// The samples written at a time. A signal is acted on between two such writes.
const PIECE: usize = 4096;

type Slot = Option<Box<dyn Transmitter>>;

/// It is fair, so that a busy writer cannot keep it from others.
static TRANSMITTER: FairMutex<Slot> = FairMutex::new(None);

thread_local! {
    /// Whether this thread has the transmitter, and so must not wait for it when it panics.
    static HAS_TRANSMITTER: Cell<bool> = const { Cell::new(false) };
}

/// A sink that can be switched off in mid-burst.
pub(crate) trait Transmitter: Sink<Item = Complex32> {
    fn unkey(&mut self) -> Result<()>;
}

impl Transmitter for RadioSink {
    fn unkey(&mut self) -> Result<()> {
        Self::unkey(self)
    }
}

/// What becomes of a radio once it is switched off.
#[derive(PartialEq)]
pub(super) enum Radio {
    #[cfg_attr(not(unix), allow(dead_code))]
    Open,
    Closed,
}

/// Keeps the transmitter off, and its writer waiting, until it is dropped.
pub(super) struct Hold {
    _release: Sender<()>,
}

/// Switches the transmitter off. Another thread does it, so that the wait has a limit.
pub(super) fn hold(radio: Radio) -> Hold {
    let ((done, is_done), (_release, released)) = (channel(), channel());
    let _ = thread::Builder::new().spawn(move || {
        HAS_TRANSMITTER.set(true);
        let mut slot = TRANSMITTER.lock();
        if let Some(Err(error)) = slot.as_mut().map(|sink| sink.unkey()) {
            tell(format!("warning: {error}"));
        }
        slot.take_if(|_| radio == Radio::Closed);
        let _ = done.send(());
        let _ = released.recv();
    });
    if is_done.recv_timeout(PATIENCE).is_err() {
        tell("warning: cannot stop the radio; unplug it, since it may still transmit");
    }
    Hold { _release }
}

/// A panic may end the process without dropping anything: on the main thread, or by an abort.
fn close_on_panic() {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        let _off = (!HAS_TRANSMITTER.get()).then(|| hold(Radio::Closed));
        report(panic);
    }));
}

/// Stands for a transmitter that is switched off even when the process is suspended, exits or
/// panics in mid-run.
pub(crate) struct Unkeyed;

impl Unkeyed {
    pub(crate) fn on_exit(sink: impl Transmitter) -> Self {
        static WATCH: Once = Once::new();
        WATCH.call_once(|| {
            close_on_panic();
            #[cfg(unix)]
            if let Err(error) = super::signals::unkey_first() {
                tell(format!(
                    "warning: Ctrl-Z will not switch the transmitter off: {error}"
                ));
            }
        });
        *TRANSMITTER.lock() = Some(Box::new(sink));
        Self
    }

    /// The sink is out of its slot meanwhile, so that a panic in `action` drops it.
    fn with<T>(action: impl FnOnce(&mut dyn Transmitter) -> T) -> Result<T> {
        let mut slot = TRANSMITTER.lock();
        let broken_off = || Error::Device("the transmission was broken off".into());
        let mut sink = slot.take().ok_or_else(broken_off)?;
        HAS_TRANSMITTER.set(true);
        let result = action(&mut *sink);
        HAS_TRANSMITTER.set(false);
        *slot = Some(sink);
        Ok(result)
    }
}

impl Drop for Unkeyed {
    fn drop(&mut self) {
        drop(hold(Radio::Closed));
    }
}

impl Sink for Unkeyed {
    type Item = Complex32;

    fn write(&mut self, items: &[Complex32]) -> Result<()> {
        (items.chunks(PIECE)).try_for_each(|piece| Self::with(|sink| sink.write(piece))?)
    }

    fn event(&mut self, event: &Event) -> Result<()> {
        Self::with(|sink| sink.event(event))?
    }

    fn finish(&mut self) -> Result<()> {
        Self::with(|sink| sink.finish())?
    }

    fn control(&mut self, command: &fecflow_blocks::Command) -> Result<bool> {
        Self::with(|sink| sink.control(command))?
    }

    fn count(&self, counters: &mut Counters) {
        // A closed radio has nothing more to count.
        let _ = Self::with(|sink| sink.count(counters));
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    /// It is open for as long as it shares its `Arc`, and panics when it is finished.
    struct Faulty {
        _open: Arc<()>,
    }

    impl Sink for Faulty {
        type Item = Complex32;

        fn write(&mut self, _: &[Complex32]) -> Result<()> {
            Ok(())
        }

        fn finish(&mut self) -> Result<()> {
            panic!("in the driver")
        }
    }

    impl Transmitter for Faulty {
        fn unkey(&mut self) -> Result<()> {
            Ok(())
        }
    }

    #[test]
    fn a_panic_anywhere_closes_the_transmitter() {
        let faults: [fn(); 2] = [
            || panic!("elsewhere"),
            || {
                let _ = Unkeyed::with(|sink| sink.finish());
            },
        ];
        for fault in faults {
            let open = Arc::new(());
            let mut sink = Unkeyed::on_exit(Faulty {
                _open: open.clone(),
            });
            sink.write(&[Complex32::ONE]).unwrap();
            assert!(thread::spawn(fault).join().is_err());
            assert_eq!(Arc::strong_count(&open), 1);
            assert!(sink.write(&[Complex32::ONE]).is_err());
        }
    }
}
