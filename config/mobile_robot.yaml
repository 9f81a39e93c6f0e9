# A robot that drives: no sensor has xyz, so poses come from TF, and people stay put in odom.
# The URDF must hold array_link and camera_link; RealSense publishes its frames below camera_link.
frame: odom
sensors:
  array:
    type: microphone_array
    preset: minidsp_uma8
    frame_id: array_link
    driver: {name: audio_capture, parameters: {device: micArray}}
  camera:
    type: camera
    driver: {name: realsense, parameters: {rgb_camera.color_profile: 640x480x15}}
