# LibriJump with two talkers; all but the first are 2 to 6 dB quieter.
extends: librijump_1
talkers:
  - {turn: [1.5, 5], pause: [0.1, 1]}
  - {turn: [1.5, 5], pause: [0.1, 1], level: {uniform: [-6, -2]}}
