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

value: ${ device }

templates:
  imports: |-
    from covertlab.companion.device import device_address
  var_make: |-
    self.${id} = ${id} = device_address(${device}, ${frequency}, ${gain})

documentation: |-
  A variable for the Device Address of a UHD block. The flowgraph stops before any radio is opened if the device is unnamed, since UHD would search the network, or if the frequency or the gain is missing.

  Parameters:
    Device: UHD's arguments, such as type=b200, or virtual for the virtual radio.
    Frequency: the one that the UHD block is given, in Hz. 0 stands for none.
    Gain: the one that the UHD block is given, in dB. Below 0 stands for none.

file_format: 1
