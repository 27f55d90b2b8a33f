id: covertlab_device
label: Radio Device
category: '[covertlab]'
flags: [python, show_id]

parameters:
  - id: device
    label: Device
    dtype: string
    default: virtual
  - id: frequency
    label: Frequency (Hz)
    dtype: real
    default: '0'
  - id: gain
    label: Gain (dB)
    dtype: real
    default: '-1'
  - id: side
    label: Used to
    dtype: enum
    default: any
    options: [any, tx, rx]
    option_labels: [Either, Transmit, Receive]

value: ${ device }

templates:
  imports: |-
    from covertlab.companion.device import device_address
  var_make: |-
    self.${id} = ${id} = device_address(${device}, ${frequency}, ${gain}, '${side}')

documentation: |-
  A variable for the Device Address of a UHD block. The flowgraph stops before anything is sent if the device is unnamed, since UHD would search the network, if the frequency or the gain is missing, or if the gain is outside the device's range, since UHD would take its greatest.

  Parameters:
    Device: UHD's arguments, such as type=b200, or virtual for the virtual radio.
    Frequency: the one that the UHD block is given, in Hz. 0 stands for none.
    Gain: the one that the UHD block is given, in dB. Below 0 stands for none.
    Used to: whether the gain is held against the range of the transmitter or of the receiver.

file_format: 1
