//! The sink.

use super::*;

#[test]
fn the_signal_is_on_its_frequency() {
    if delegated() {
        return;
    }
    let air = Air::new();
    let mut sink = air.sink("ppm=40,tuning_step=7000", &tuning(|t| t.ppm = 40.0));
    sink.write(&tone(0.0, 50_000)).unwrap();
    sink.finish().unwrap();
    let (centre, rate) = (air.state("tx", "frequency"), air.state("tx", "rate"));
    assert!((centre - 435.25e6).abs() < 7000.0);
    assert_eq!(sink.info().rate, Some(rate));
    let level = amplitude(&air.samples()[..50_000], FREQUENCY - centre, rate);
    assert!((level - 0.5).abs() < 0.001, "{level}");
}

#[test]
fn every_sample_is_sent_however_the_driver_buffers() {
    if delegated() {
        return;
    }
    let sent = tone(1234.0, 50_001);
    for (driver, rate) in [
        ("", RATE),
        ("partial=100", RATE),
        ("end_burst=0", RATE),
        ("pad=256", RATE),
        ("pace=1", 1e5),
        ("pace=1,end_burst=0,mtu=20000,partial=3000", 1e5),
    ] {
        let air = Air::new();
        let tuning = tuning(|t| (t.rate, t.offset) = (rate, Some(0.0)));
        let mut sink = air.sink(driver, &tuning);
        sent.chunks(1001).for_each(|part| sink.write(part).unwrap());
        sink.finish().unwrap();
        assert_sent(&air, &sent);
        assert_eq!(air.state("tx", "active"), 0.0, "{driver}");
        assert_eq!(counted(|c| sink.count(c), &["samples_written"]), [50_001]);
    }
}

#[test]
fn a_break_ends_the_burst_and_the_next_sample_starts_one() {
    if delegated() {
        return;
    }
    let (air, sent) = (Air::new(), tone(1e3, 300));
    let keying = || (air.state("tx", "active"), air.state("tx", "bursts"));
    let mut sink = air.sink("", &centred());
    sink.event(&Event::Break).unwrap();
    assert_eq!(keying(), (0.0, 0.0));
    sink.write(&sent).unwrap();
    assert_eq!(keying(), (1.0, 1.0));
    sink.event(&Event::Break).unwrap();
    assert_eq!(keying(), (0.0, 1.0));
    assert_sent(&air, &sent);

    let first = air.samples();
    thread::sleep(Duration::from_millis(200));
    sink.write(&sent[..7]).unwrap();
    sink.finish().unwrap();
    assert_eq!(keying(), (0.0, 2.0));
    assert_sent(&air, &[&first, &sent[..7]].concat());
    assert_eq!(counted(|c| sink.count(c), &["underflows"]), [0]);
}

#[test]
fn samples_keep_within_full_scale() {
    if delegated() {
        return;
    }
    let pairs = [
        (0.6, 0.8),
        (3.0, -4.0),
        (0.9, 0.9),
        (3e38, 0.0),
        (f32::NAN, 0.1),
        (0.0, f32::INFINITY),
        (0.1, 0.2),
    ];
    let air = Air::new();
    let mut sink = air.sink("", &tuning(|t| t.offset = Some(125e3)));
    let sent = pairs.map(|(re, im)| Complex32::new(re, im));
    sink.write(&sent).unwrap();
    sink.finish().unwrap();
    let half = 0.5f32.sqrt();
    let expected = [
        (0.6, 0.8),
        (0.6, -0.8),
        (half, half),
        (1.0, 0.0),
        (0.0, 0.0),
        (0.0, 0.0),
        (0.1, 0.2),
    ];
    let samples = air.samples();
    for (n, (re, im)) in expected.into_iter().enumerate() {
        let expected = Complex32::new(re, im) * phasor(-0.125 * n as f64);
        assert!((samples[n] - expected).norm() < 0.002, "sample {n}");
        assert!(samples[n].re.abs() < 1.0 && samples[n].im.abs() < 1.0);
    }
    assert_eq!(counted(|c| sink.count(c), &["clipped_samples"]), [5]);
}

#[test]
fn underflows_and_timeouts_are_counted_and_survived() {
    if delegated() {
        return;
    }
    let (air, sent) = (Air::new(), tone(1e3, 80 * 256));
    let mut sink = air.sink("underflow_at=100:9000,timeout_at=5000", &centred());
    let faults = |sink: &RadioSink| counted(|c| sink.count(c), &["underflows", "timeouts"]);
    sink.write(&sent).unwrap();
    assert_eq!(faults(&sink), [2, 1]);
    // The driver does not report this one.
    thread::sleep(Duration::from_millis(300));
    sink.write(&sent).unwrap();
    sink.finish().unwrap();
    assert_eq!(faults(&sink), [3, 1]);
    assert_sent(&air, &sent.repeat(2));
}

#[test]
fn a_failure_or_a_drop_switches_the_transmitter_off() {
    if delegated() {
        return;
    }
    let (air, sent) = (Air::new(), tone(1e3, 10_000));
    for fault in ["lost_after=5000", "stall_after=5000"] {
        let mut sink = air.sink(fault, &plain());
        assert!(device_error(sink.write(&sent).unwrap_err()).contains("lost"));
        assert_eq!(air.state("tx", "active"), 0.0);
        device_error(sink.write(&sent).unwrap_err());
        device_error(sink.finish().unwrap_err());
        assert_eq!(air.state("tx", "bursts"), 1.0);
    }

    let mut sink = air.sink("lost_after=10001", &plain());
    sink.write(&sent).unwrap();
    device_error(sink.finish().unwrap_err());
    assert_eq!(air.state("tx", "active"), 0.0);
    drop(sink);

    let mut sink = air.sink("", &plain());
    sink.write(&sent).unwrap();
    assert_eq!(air.state("tx", "active"), 1.0);
    drop(sink);
    assert_eq!(air.state("tx", "active"), 0.0);
}
