//! Everything that fecflow's elements count, measure and find, each with its key in a report.
//!
//! To add one, add a line here, in the order of the keys. A test then gives the row that
//! docs/report.md lacks. A released key never changes.

use super::key_types::{findings, keys};

keys! {
    /// A running total. The totals of several elements add up.
    Count {
        BlankedSamples = "blanked_samples": "Samples that the blanker took for impulses, and set to zero.",
        BadSamples = "bad_samples": "Samples that were not finite, and were taken as zero.",
        BitErrors = "bit_errors": "`link` only: decoded bits that differ from those sent.",
        BranchLockedSymbols = "branch_locked_symbols": "Symbols that the code's synchronizer passed on in lock.",
        BranchLocks = "branch_locks": "Times that the code's synchronizer gained lock.",
        BranchLosses = "branch_losses": "Times that the code's synchronizer lost lock.",
        BurstsCorrectable = "bursts_correctable": "Error bursts that the burst monitor judged correctable.",
        BurstsSent = "bursts_sent": "Times that a modem keyed its transmitter.",
        BurstsUncertain = "bursts_uncertain": "Error bursts between the burst monitor's two thresholds.",
        BurstsUncorrectable = "bursts_uncorrectable": "Error bursts that the burst monitor judged uncorrectable.",
        BytesAcknowledged = "bytes_acknowledged": "Bytes of the packets that a link's peer has acknowledged.",
        CarrierLocks = "carrier_locks": "Times that the demodulator gained lock on carrier and clock.",
        CarrierOnlySymbols = "carrier_only_symbols": "Symbol periods with a carrier but no symbol clock.",
        ChannelErrors = "channel_errors": "Symbols whose hard decision a simulated channel changed.",
        ChannelSymbols = "channel_symbols": "`link` only: demodulated symbols that were compared with those sent.",
        CheckUpdates = "check_updates": "Updates of parity checks by an iterative threshold decoder.",
        ChecksDecoded = "checks_decoded": "Parity checks that an iterative threshold decoder took in.",
        CleanIntervals = "clean_intervals": "Parity intervals in which the burst monitor found no failed column.",
        ClippedSamples = "clipped_samples": "Samples that were clipped to fit the output's type.",
        CorrectedBits = "corrected_bits": "Bits that the inner decoder corrected.",
        CorrectedBytes = "corrected_bytes": "Bytes that the Reed–Solomon decoder corrected.",
        CutPayloads = "cut_payloads": "Payloads that were interrupted, and so sent with no end mark.",
        CutTransmissions = "cut_transmissions": "Transmissions whose end mark did not arrive.",
        DatagramsDropped = "datagrams_dropped": "UDP datagrams that the input's own socket or queue had no room for.",
        DecodedBits = "decoded_bits": "`link` only: decoded bits that were compared with those sent.",
        DetectedErrors = "detected_errors": "Blocks in which the table decoder found errors and left them.",
        DoubtfulBlocks = "doubtful_blocks": "Blocks that were passed on although the markers around them were in doubt; in `decode`, stretches out of lock.",
        FlywheelFrames = "flywheel_frames": "Good CCSDS frames whose marker had more than four wrong bits.",
        FramesFailed = "frames_failed": "Frames that began properly and failed their check.",
        FramesLost = "frames_lost": "Frames that are known to be missing: by their numbers or, for packets, by a header alone.",
        FramesOk = "frames_ok": "Frames that passed their check.",
        FramesRepaired = "frames_repaired": "Missing frames that were rebuilt from repair frames. They count in `frames_ok` too.",
        FramesRepeated = "frames_repeated": "Frames in which a link sent data again.",
        FramesRescued = "frames_rescued": "Those of `frames_ok` that passed only after `--rescue` had repaired them.",
        FramesUndecided = "frames_undecided": "CCSDS frames that were withheld, because nothing told which of several layouts they have, or because theirs is not that of the frames given.",
        FramesUnsupported = "frames_unsupported": "Numbered frames of a newer format, or with another Reed–Solomon parity than the profile's.",
        FramesUnverified = "frames_unverified": "Frames that `--unchecked` passed on with no check. They are not among `frames_ok`.",
        SearchedSymbols = "searched_symbols": "Symbols that the demodulator went over in search of a carrier, each as often as it did. They take most of its time where it has no lock.",
        SignalsPassedOver = "signals_passed_over": "Signals whose frames passed their check, and that were not received as the most signals at once already were.",
        InputFaults = "input_faults": "Places where the input was cut short or damaged, or held more than was read.",
        IpPacketsDropped = "ip_packets_dropped": "Packets that `--tun` dropped to keep its queue short, or did not give to the interface, as it refused them or they were not IP.",
        ItemsRead = "items_read": "Bytes, bits or soft symbols that were read.",
        ItemsWritten = "items_written": "Bytes, bits or soft symbols that were written.",
        KissClients = "kiss_clients": "KISS connections that were accepted.",
        KissFramesDropped = "kiss_frames_dropped": "Received frames that a KISS client missed because it read too slowly, or that no client and no other output got.",
        KissFramesIgnored = "kiss_frames_ignored": "Frames from KISS clients that were malformed or unknown, or had no transmitter to go to.",
        LockedSymbols = "locked_symbols": "Symbols that the demodulator gave in lock.",
        Markers = "markers": "Starts of frames that the deframer found.",
        Overflows = "overflows": "Times that a radio or a network stream lost items because they were not taken in time.",
        PacketsGivenUp = "packets_given_up": "Packets that a link's peer had not acknowledged when it restarted. They may have arrived, so they are not sent again.",
        PacketsOversized = "packets_oversized": "Packets that a modem refused for being over 2048 bytes.",
        PacketsSent = "packets_sent": "Packets that a modem sent.",
        PacketsUnsent = "packets_unsent": "Packets that were still in a modem's queue, and one for each burst that was cut.",
        OverloadedSamples = "overloaded_samples": "Samples that a radio gave at full scale, which means that its gain is too high.",
        ParityIntervals = "parity_intervals": "Parity intervals that the burst monitor checked.",
        PartlyCorrectedStretches = "partly_corrected_stretches": "Stretches in which the guarded decoder located only some errors.",
        PathDisagreements = "path_disagreements": "Bits on which the three paths of the majority decoder disagreed.",
        PayloadBytes = "payload_bytes": "Payload bytes in numbered frames and packets that passed their check.",
        ReceivedBytes = "received_bytes": "`link` only: bytes that the receiver gave, with any padding.",
        PeerRestarts = "peer_restarts": "Times that a link's peer began anew.",
        PollsUnanswered = "polls_unanswered": "Times that a link waited for its peer's answer in vain.",
        RepairFrames = "repair_frames": "Repair frames that passed their check.",
        Samples = "samples": "Samples that the demodulator took.",
        SamplesRead = "samples_read": "Samples that were read from a file, an address or a radio.",
        SamplesWritten = "samples_written": "Samples that were written to a file, an address or a radio.",
        SentBytes = "sent_bytes": "`link` only: payload bytes that were sent.",
        SoftValues = "soft_values": "Values that the demodulator gave: one for each symbol of BPSK, and two of QPSK or OQPSK.",
        StreamBytes = "stream_bytes": "The length of the payload with its gaps, as far as the frames' numbers tell.",
        SubscribersCutOff = "subscribers_cut_off": "ZeroMQ subscribers that were cut off because they took nothing, and so missed part of the stream.",
        SymbolErrors = "symbol_errors": "`link` only: demodulated symbols that differ from those sent.",
        Symbols = "symbols": "Symbols that the demodulator gave, with or without lock.",
        Timeouts = "timeouts": "Times that a radio or a server gave or took nothing for too long.",
        Transmissions = "transmissions": "Separate transmissions of numbered frames.",
        TurboBlocks = "turbo_blocks": "Blocks that the iterative turbo decoder decoded.",
        TurboIterations = "turbo_iterations": "Iterations of the turbo decoder, over all blocks.",
        UncorrectableStretches = "uncorrectable_stretches": "Stretches that the guarded decoder passed on as received.",
        Underflows = "underflows": "Times that a transmitting radio ran out of samples.",
        UnsettledBlocks = "unsettled_blocks": "Blocks on which an iterative decoder had not converged.",
        VotedBits = "voted_bits": "Bits that the three-path majority decoder voted on.",
    }
}

keys! {
    /// A measured value. A later one replaces an earlier one.
    Measurement {
        BitsPerSymbol = "bits_per_symbol": "The information bits per symbol at which a link now sends data.",
        CarrierHz = "carrier_hz": "The latest carrier frequency in lock, in Hz; with no known rate, in bauds.",
        ClockPpm = "clock_ppm": "The mean error of the symbol clock in lock, in parts per million.",
        Esn0Db = "esn0_db": "The mean Es/N0 in lock, in dB.",
        GoodputBps = "goodput_bps": "The payload bits per second that a link has carried of late, in both directions.",
        PeerEsn0Db = "peer_esn0_db": "The Es/N0 at which a link's peer receives it, in dB.",
        QueueBytes = "queue_bytes": "The bytes that a link has taken to send, and that are not yet acknowledged.",
        SymbolKurtosis = "symbol_kurtosis": "The soft symbols' mean fourth power over their squared mean square: 1 when clean, 3 for noise.",
    }
}

findings! {
    /// What an element has concluded about a signal that it cannot decode. In a report, its value
    /// is the number that it holds, or else 1.
    Finding {
        FrameBytes(u64) = "found_frame_bytes": "The frame length with which a CCSDS codeblock passed, if the profile has other sizes.",
        RsDepth(u64) = "found_rs_depth": "The interleaving depth that goes with `found_frame_bytes`.",
        RsParity(u64) = "found_rs_parity": "The parity bytes per codeword that go with `found_frame_bytes`, or that numbered frames have in place of the profile's.",
        UncheckedBytes(u64) = "found_unchecked_bytes": "The bytes between CCSDS markers, if they pass the Reed–Solomon code in no layout.",
        OtherDifferential = "hint_differential": "CCSDS markers show with differential decoding added or removed.",
        MarkerSpacing(u64) = "hint_marker_spacing": "The bytes from one CCSDS marker to the next, if the profile expects another number.",
        OtherRsBasis = "hint_rs_basis": "CCSDS frames pass in the other Reed–Solomon basis.",
        OtherScrambler = "hint_scrambler": "CCSDS frames pass with the scrambler added or removed.",
        MixedLayouts = "mixed_layouts": "Some CCSDS frames have the given layout, and others have the one that the other findings describe.",
        OtherSoftConvention = "hint_soft_convention": "Soft symbols given as `i8` look like `u8`, or the reverse.",
        NoCcsdsFrame = "no_ccsds_frame": "The CCSDS deframer has passed no frame.",
        PhaseAmbiguity = "phase_ambiguity": "The code's checks cannot tell which way up the bits are, and nothing else settled it.",
        Rescuable = "rescuable": "AX.25 frames failed their check, and `--rescue` was not tried.",
    }
}
