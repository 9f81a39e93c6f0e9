# Ong et al., scenario 2: as 1A, but farther from the sensors.
extends: ong_1a
talkers:
  - {leave: 14, path: [[0, 3.0, 2.2, 1.62], [14, 2.4, 1.4, 1.62]]}
  - {leave: 17, path: [[0, 3.0, 0.2, 1.55], [17, 2.5, -0.2, 1.55]]}
  - {leave: 19, path: [[0, 2.9, -2.1, 1.7], [19, 2.3, -1.5, 1.7]]}
