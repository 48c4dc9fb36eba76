id: fecflow_pdu_transmitter
label: fecflow PDU Transmitter
category: '[fecflow]'
flags: [ python ]

parameters:
-   id: profile
    label: Profile
    dtype: string
    default: packet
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
-   domain: message
    id: pdus

outputs:
-   domain: stream
    dtype: complex

templates:
    imports: import fecflow.gnuradio
    make: |-
        fecflow.gnuradio.PduTransmitter(
            fecflow.Transmitter(${profile}, rate=${rate}, baud=${baud}, carrier=${carrier}))

documentation: |-
    Sends each PDU as one frame, in a burst whose first sample has the tag packet_len.

    Profile is a name from fecflow.profiles(), or a TOML file.

file_format: 1
