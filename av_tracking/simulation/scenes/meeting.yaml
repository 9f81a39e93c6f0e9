# Two people who sit still and talk at once, on an 8-microphone circle.
duration: 60
room: {size: [6, 5, 2.8], floor_centre: [0.3, -0.2, -1.0], rt60: 0.3}
snr: 20
rig: rigs/circle.yaml
talkers:
  - {position: [1.2, -0.9, 0.3], enter: 1}
  - {position: [0.6, 1.5, 0.25], enter: 2.5}
