id: covertlab_energy_detector
label: Energy Detector
category: '[covertlab]'
flags: [python]

parameters:
  - id: source
    label: Settings
    dtype: enum
    options: [controller, own]
    option_labels: [The Controller's, Its Own]
    hide: part
  - id: controller
    label: Controller
    dtype: ${ 'raw' if source == 'controller' else 'string' }
    default: covertlab_controller_0
    hide: ${ 'part' if source == 'controller' else 'all' }
  - id: samples
    label: Samples a Slot (N)
    dtype: int
    default: '1024'
    hide: ${ 'none' if source == 'own' else 'all' }
  - id: threshold
    label: Threshold
    dtype: real
    default: '1.0'
    hide: ${ 'none' if source == 'own' else 'all' }

inputs:
  - label: in
    dtype: complex

outputs:
  - label: energy
    dtype: float
  - label: decision
    dtype: byte

asserts:
  - ${ samples >= 1 }
  - ${ threshold >= 0 }

templates:
  imports: |-
    from covertlab.blocks.detector import EnergyDetector
  make: |-
    % if source == 'own':
    EnergyDetector(${samples}, ${threshold})
    % else:
    EnergyDetector(${controller}.plans.samples, ${controller}.plans.thresholds, ${controller}.plans.batch_slots)
    % endif
  callbacks:
    - ${ 'set_threshold(%s)' % threshold if source == 'own' else '' }

documentation: |-
  Willie's radiometer. It sees samples and nothing else.

  Input:
    in: Willie's samples.

  Outputs, one item for each N samples:
    energy: the mean |z|^2, linear.
    decision: 1 where that is above the threshold, else 0.

  Parameters:
    Settings: take N and the design's threshold from the Controller, or work alone.
    Controller: the ID of the flowgraph's Controller block.
    Samples a Slot: N, when it works alone.
    Threshold: a linear power, when it works alone. Can change while running.

file_format: 1
