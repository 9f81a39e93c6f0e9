# A scene for av-tracking simulate: two people take turns across a desk with a ReSpeaker on it.
duration: 20
room: {size: [6, 5, 2.8], floor_centre: [0.5, 0, 0], rt60: 0.3}
rig: ../config/respeaker.yaml
talkers:
  - {position: [1.0, 0, 1.2], turns: [[1, 6], [14, 19]]}
  - {position: [0, 1.0, 1.2], turns: [[7, 13]]}
