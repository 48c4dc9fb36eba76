id: fecflow_transmitter
label: fecflow Transmitter
category: '[fecflow]'
flags: [ python ]

parameters:
-   id: profile
    label: Profile
    dtype: string
    default: fast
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
            fecflow.Transmitter(${profile}, rate=${rate}, baud=${baud}, carrier=${carrier}))

documentation: |-
    A stream of bytes to a framed, coded signal.

    Profile is a name from fecflow.profiles(), or a TOML file.

file_format: 1
