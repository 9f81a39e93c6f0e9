# Ong et al., scenario 1B: three people enter a few seconds apart, and talk while they walk.
extends: ong_1a
talkers:
  - {enter: 1, path: [[0, 1.9, 1.3, 1.62], [8, 1.2, 0.8, 1.62], [14, 1.7, 0.8, 1.62], [20, 1.9, 1.3, 1.62]]}
  - {enter: 4, path: [[0, 1.4, 0.1, 1.55], [10, 2.1, -0.2, 1.55], [20, 1.4, 0.1, 1.55]]}
  - {enter: 8, path: [[0, 1.2, -0.8, 1.7], [8, 2.0, -1.5, 1.7], [20, 1.2, -0.8, 1.7]]}
