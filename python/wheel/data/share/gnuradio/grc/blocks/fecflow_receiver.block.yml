id: fecflow_receiver
label: fecflow Receiver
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
-   id: profile
    label: Profile
    dtype: string
    default: ''
-   id: rate
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: baud
    label: Baud
    dtype: raw
    default: None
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
-   id: centre
    label: Centre Frequency (Hz)
    dtype: raw
    default: None
    hide: part

inputs:
-   domain: stream
    dtype: ${ type.port }

outputs:
-   domain: message
    id: pdus
    optional: true

templates:
    imports: import fecflow.gnuradio
    make: |-
        fecflow.gnuradio.Block(
            fecflow.Receiver(${profile} or None, rate=${rate}, baud=${baud},
                carrier=${carrier}, search=${search}, centre=${centre}),
            '${type}')

documentation: |-
    Samples to the frames of every signal in them, as PDUs with their place, carrier and Es/N0.

    Profile is a name from fecflow.profiles(), or a TOML file.

    What is empty or None is found from the signal.

file_format: 1
