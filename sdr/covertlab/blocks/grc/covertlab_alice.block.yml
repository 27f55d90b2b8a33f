id: covertlab_alice
label: Alice
category: '[covertlab]'
flags: [python]

parameters:
  - id: controller
    label: Controller
    dtype: raw
    default: covertlab_controller_0
    hide: part
  - id: own_signal
    label: Own Signal
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if own_signal else 'part' }

inputs:
  - label: in
    dtype: complex
    hide: ${ not own_signal }
    optional: ${ not own_signal }

outputs:
  - label: out
    dtype: complex

templates:
  imports: |-
    from covertlab.blocks.alice import Alice
  make: Alice(${controller}.plans, ${own_signal})

documentation: |-
  Alice's transmitter, on in the slots that the Controller gives her.

  Input, with Own Signal:
    in: your own samples, of unit mean power. Those in her silent slots are dropped.

  Output:
    out: samples of power P_a in her active slots, and zeros in the others.

  Parameters:
    Controller: the ID of the flowgraph's Controller block.
    Own Signal: No sends white Gaussian samples; Yes gates and scales the input in their place.

file_format: 1
