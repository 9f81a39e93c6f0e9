# Three people come in one after another, and walk and talk before an array, a camera and a radar.
duration: 20
room: {size: [6.5, 6, 2.8], floor_centre: [1.75, 0.2, 0], rt60: 0.3}
snr: 25
rig: rigs/robot.yaml
cameras: {output: frames, miss: 0.03, false_faces: 0.02}
talkers:
  - enter: 0.5
    path: [[0, 2.7, 1.5, 1.62], [5, 1.7, 0.9, 1.62], [10, 2.0, 0.4, 1.62], [15, 3.0, 1.1, 1.62],
           [20, 2.7, 1.5, 1.62]]
    turn: [5, 7]
    pause: [0.8, 1.5]
  - enter: 2.5
    path: [[0, 1.8, -0.6, 1.52], [5, 2.4, -1.3, 1.52], [10, 1.5, -0.8, 1.52], [15, 1.9, 0.0, 1.52],
           [17, 1.7, -0.1, 1.52], [20, 1.8, -0.6, 1.52]]
    turn: [4, 6]
    pause: [1, 2]
  - enter: 7
    path: [[0, 3.2, -1.0, 1.7], [7, 3.4, -0.2, 1.7], [11, 3.0, -0.6, 1.7], [16, 2.6, -1.4, 1.7],
           [20, 3.2, -1.0, 1.7]]
    turn: [4, 6]
    pause: [1, 2]
