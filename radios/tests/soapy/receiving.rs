//! The source.

use super::*;

const COUNTERS: [&str; 3] = ["samples_read", "overflows", "timeouts"];

#[test]
fn the_frequency_is_at_zero_and_the_spike_is_gone() {
    if delegated() {
        return;
    }
    // A carrier exactly on the frequency outlives the removal of DC.
    let sent = tone(0.0, 50_000);
    let air = Air::with(&sent);
    let heard = listen(&mut air.source("dc=0.3", &plain()), sent.len(), 999).samples;
    for (heard, sent) in heard.iter().zip(&sent).skip(256) {
        assert!((heard - sent).norm() < 0.01, "{heard}");
    }
    let whole = listen(&mut air.source("dc=0.3", &plain()), sent.len(), 1 << 16);
    assert!(whole.samples == heard, "the output depends on chunking");
}

#[test]
fn the_crystal_and_coarse_steps_are_corrected() {
    if delegated() {
        return;
    }
    let air = Air::with(&tone(100e3, 60_000));
    let level = |ppm| {
        let more = "ppm=80,tuning_step=7000,rate_step=30000";
        let mut source = air.source(more, &tuning(|t| t.ppm = ppm));
        let heard = listen(&mut source, 50_000, 4096).samples;
        assert_eq!(source.info().frequency, Some(FREQUENCY));
        let rate = source.info().rate.unwrap();
        (amplitude(&heard, 100e3, rate), rate)
    };
    let (corrected, rate) = level(80.0);
    assert!((corrected - 0.5).abs() < 0.005, "{corrected}");
    assert!((rate - 990_079.2).abs() < 1e-3, "{rate}");
    assert!(level(0.0).0 < 0.01);
}

#[test]
fn overflows_and_timeouts_are_counted_and_survived() {
    if delegated() {
        return;
    }
    let air = Air::with(&tone(1e3, 50_000));
    let faults = "overflow_at=5000:20000,corrupt_at=30000,timeout_at=0:9000,partial=777";
    let mut source = air.source(faults, &plain());
    let heard = listen(&mut source, 45_000, 4096);
    assert_eq!(heard.error, None);
    assert_eq!(heard.overflows, [5000, 20_000, 30_000]);
    assert!(amplitude(&heard.samples[30_000..], 1e3, RATE) > 0.49);
    assert_eq!(counted(|c| source.count(c), &COUNTERS), [45_000, 3, 2]);
}

#[test]
fn a_lost_radio_is_an_error_after_its_last_sample() {
    if delegated() {
        return;
    }
    for (fault, words) in [
        ("lost_after=12345", "lost the SoapySDR radio"),
        ("stall_after=12345", "nothing for 5s"),
    ] {
        let air = Air::new();
        let mut source = air.source(fault, &plain());
        let heard = listen(&mut source, usize::MAX, 4096);
        assert_eq!(heard.samples.len(), 12_345);
        assert!(heard.error.as_ref().unwrap().contains(words));
        assert_eq!(listen(&mut source, 1, 1).error, heard.error);
    }
}

#[test]
fn a_lost_radio_fails_its_flowgraph() -> Result<(), Box<dyn std::error::Error>> {
    if delegated() {
        return Ok(());
    }
    let (air, mut fg) = (Air::new(), Flowgraph::new());
    let radio = air.source("lost_after=5000", &plain()).into_block();
    let sink = NullSink::<Complex32>::new();
    connect!(fg, radio > sink);
    let error = Monitor::new().run(fg).err().unwrap();
    assert!(device_error(error).contains("lost the SoapySDR radio"));
    Ok(())
}

#[test]
fn the_radio_is_read_while_its_reader_is_busy() {
    if delegated() {
        return;
    }
    // The radio holds 0.65 s.
    let air = Air::new();
    let mut source = air.source("pace=1", &tuning(|t| t.rate = 1e5));
    thread::sleep(Duration::from_secs(1));
    let heard = listen(&mut source, 120_000, 4096);
    assert_eq!((heard.overflows, heard.error), (vec![], None));
}

#[test]
fn a_full_queue_is_one_overflow_after_four_seconds_of_signal() {
    if delegated() {
        return;
    }
    let air = Air::new();
    let mut source = air.source("pace=1,mtu=65536", &tuning(|t| t.rate = 3e5));
    thread::sleep(Duration::from_millis(4800));
    let heard = listen(&mut source, 1_300_000, 1 << 16);
    let [place] = heard.overflows[..] else {
        panic!("{:?}", heard.overflows);
    };
    assert!((1_200_000..1_220_000).contains(&place), "{place}");
    assert_eq!(heard.error, None);
}

#[test]
fn a_replay_that_is_faster_than_real_time_loses_nothing() {
    if delegated() {
        return;
    }
    let air = Air::new();
    let mut source = air.source("lead=1200000,end=lost", &tuning(|t| t.rate = 1e4));
    thread::sleep(Duration::from_millis(700));
    let heard = listen(&mut source, usize::MAX, 1 << 16);
    assert_eq!((heard.samples.len(), heard.overflows), (1_200_000, vec![]));
}
