id: covertlab_spectrum_probe
label: Spectrum Probe
category: '[covertlab]'
flags: [python]

parameters:
  - id: controller
    label: Controller
    dtype: raw
    default: covertlab_controller_0
    hide: part

inputs:
  - label: in
    dtype: complex

templates:
  imports: |-
    from covertlab.blocks.spectrum_probe import SpectrumProbe
  make: |-
    SpectrumProbe()
    ${controller}.session.contribute('spectrum', self.${id}.spectrum)

documentation: |-
  Puts a stream's spectrum, in dB, into the telemetry, where `covertlab monitor` shows it. A flowgraph takes one.

  Input:
    in: complex samples, usually Willie's.

  Parameters:
    Controller: the ID of the flowgraph's Controller block.

file_format: 1
