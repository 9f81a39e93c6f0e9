# A robot drives and turns before two people, beside a fan. Its poses are in TF.
duration: 20
room: {size: [7, 6, 2.8], floor_centre: [1.5, 0.2, 0], rt60: 0.3}
snr: 25
rig: rigs/robot.yaml
robot:
  path: [[0, 0, 0, 0], [5, 0.7, 0.2, 0.5], [10, 1.0, -0.2, -0.5], [15, 0.3, -0.4, 0.3], [20, 0, 0, 0]]
talkers:
  - enter: 1
    path: [[0, 2.6, -1.3, 1.6], [9, 3.3, -0.9, 1.6], [20, 2.6, -1.3, 1.6]]
  - enter: 3
    path: [[0, 3.0, 1.0, 1.5], [7, 2.4, 1.4, 1.5], [14, 3.2, 1.6, 1.5], [20, 3.0, 1.0, 1.5]]
noises:
  - {sound: fan, position: [-1.5, 2.5, 0.5], snr: 20}
