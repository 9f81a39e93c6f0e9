# Ong et al., scenario 1C: one person enters while a blender and a vacuum cleaner run.
extends: ong_1a
talkers:
  - {enter: 6, path: [[6, 2.0, 0.7, 1.62], [13, 1.2, -0.3, 1.62], [20, 2.0, 0.7, 1.62]]}
noises:
  - {sound: blender, position: [1.2, 2.2, 0.9], snr: 5}
  - {sound: vacuum, position: [1.8, -2.4, 0.3], snr: 5}
