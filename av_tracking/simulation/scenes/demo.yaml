# Three people come in one after another, and walk and talk before an array, a camera and a radar.
# The robot talks over them twice. Near the end the third passes behind the first.
duration: 20
room: {size: [6.5, 6, 2.8], floor_centre: [1.75, 0.2, 0], rt60: 0.3}
snr: 25
rig: rigs/demo.yaml
loudspeaker: {turns: [[8, 11], [14, 17]], level: 10}
cameras: {output: frames, miss: 0.03, false_faces: 0.02}
talkers:
  - enter: 0.5
    turn: [5, 7]
    pause: [1, 2]
    path: [[0, 2.7, 1.2, 1.58], [4, 1.6, 0.95, 1.58], [9, 2.1, 1.35, 1.58], [14, 1.5, 0.9, 1.58],
           [18, 1.6, 0.05, 1.58], [24, 1.5, 0.5, 1.58], [30, 2.7, 1.2, 1.58]]
  - enter: 2.5
    turn: [4, 6]
    pause: [1.5, 2.5]
    path: [[0, 1.9, -0.3, 1.5], [4, 1.5, -0.5, 1.5], [9, 2.3, -1.45, 1.5], [14, 1.4, -0.9, 1.5],
           [20, 2.2, -1.4, 1.5], [30, 1.9, -0.3, 1.5]]
  - enter: 7
    turn: [3, 5]
    pause: [2, 3]
    path: [[0, 3.3, 0.3, 1.68], [7, 3.2, -0.1, 1.68], [11, 2.0, 0.0, 1.68], [14, 2.5, 0.1, 1.68],
           [18, 2.5, 1.5, 1.68], [24, 3.4, 1.6, 1.68], [30, 3.3, 0.3, 1.68]]
