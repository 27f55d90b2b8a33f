id: covertlab_window_warden
label: Window Warden
category: '[covertlab]'
flags: [python]

parameters:
  - id: controller
    label: Controller
    dtype: raw
    default: covertlab_controller_0
    hide: part
  - id: antennas
    label: Willie's Antennas
    dtype: int
    default: '1'
    hide: part
  - id: paired
    label: Paired
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if paired else 'part' }

inputs:
  - label: in
    dtype: complex
    multiplicity: ${ antennas }
  - label: silent
    dtype: complex
    multiplicity: ${ antennas }
    hide: ${ not paired }
    optional: ${ not paired }

outputs:
  - label: energy
    dtype: float
  - label: decision
    dtype: byte
  - label: evidence
    dtype: float
  - label: silent energy
    dtype: float
    hide: ${ not paired }
    optional: ${ not paired }
  - label: silent decision
    dtype: byte
    hide: ${ not paired }
    optional: ${ not paired }
  - label: silent evidence
    dtype: float
    hide: ${ not paired }
    optional: ${ not paired }

asserts:
  - ${ antennas >= 1 }

templates:
  imports: |-
    from covertlab.blocks.window_warden import WindowWarden
  make: WindowWarden(${controller}.plans)

documentation: |-
  Willie when he watches link.window slots before he decides. He adds up the log likelihood ratios of the energies that he measures. The ratio comes from theory, or else he learns it on a simulated run before the flowgraph starts. Set the Controller's Score Input to Yes, and connect the evidence to it.

  Inputs:
    in: each of his antennas.
    silent: each of them without Alice, with Paired.

  Outputs, one item a slot:
    energy: the first antenna's mean |z|^2, linear.
    decision: 1 where the evidence is above the threshold, else 0. The one in a window's last slot counts.
    evidence: the sum since the window began, in natural logarithms.
    silent energy, silent decision, silent evidence: the same without Alice, with Paired.

  Parameters:
    Controller: the ID of the flowgraph's Controller block.
    Willie's Antennas: the scenario's willie.antennas.
    Paired: the same as the Controller's.

file_format: 1
