id: fecflow_modulator
label: fecflow Modulator
category: '[fecflow]'
flags: [ python ]

parameters:
-   id: rate
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: baud
    label: Baud
    dtype: real
    default: '9600'
-   id: carrier
    label: Carrier (Hz)
    dtype: real
    default: '0'
-   id: modulation
    label: Modulation
    dtype: enum
    options: [bpsk, qpsk, oqpsk]
    option_labels: [BPSK, QPSK, OQPSK]
-   id: rolloff
    label: Roll-off
    dtype: real
    default: '0.35'
-   id: manchester
    label: Manchester
    dtype: bool
    default: 'False'
    hide: part

inputs:
-   domain: stream
    dtype: byte

outputs:
-   domain: stream
    dtype: complex

templates:
    imports: import fecflow.gnuradio
    make: |-
        fecflow.gnuradio.Block(
            fecflow.Modulator(${rate}, ${baud}, carrier=${carrier},
                modulation='${modulation}', rolloff=${rolloff}, manchester=${manchester}))

documentation: |-
    Bits, one to a byte, to PSK with root-raised-cosine pulses.

file_format: 1
