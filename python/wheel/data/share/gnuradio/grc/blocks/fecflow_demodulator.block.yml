id: fecflow_demodulator
label: fecflow Demodulator
category: '[fecflow]'
flags: [ python ]

parameters:
-   id: type
    label: Input Type
    dtype: enum
    options: [complex64, float32]
    option_labels: [Complex, Real]
    option_attributes:
        port: [complex, float]
    hide: part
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
    dtype: raw
    default: None
    hide: part
-   id: search
    label: Search Range (Hz)
    dtype: raw
    default: None
    hide: part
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
    dtype: ${ type.port }

outputs:
-   domain: stream
    dtype: float

templates:
    imports: import fecflow.gnuradio
    make: |-
        fecflow.gnuradio.Block(
            fecflow.Demodulator(${rate}, ${baud}, carrier=${carrier}, search=${search},
                modulation='${modulation}', rolloff=${rolloff}, manchester=${manchester}),
            '${type}')

documentation: |-
    Samples to soft symbols of either polarity; for QPSK, I and Q in turn.

    It finds the carrier and the symbol clock. With no Carrier and no Search Range, it searches the whole band.

file_format: 1
