# A ReSpeaker, a USB camera and a TI IWR6843ISK radar, all fixed to the robot and facing forward.
frame: base_link
bounds: {min: [-6, -6, 0.8], max: [6, 6, 2.1]}
sensors:
  array:
    type: microphone_array
    preset: respeaker_usb_4
    xyz: [0, 0, 0.8]
    driver: {name: audio_capture, parameters: {device: ReSpeaker}}
  camera:
    type: camera
    xyz: [0.05, 0, 1.1]
    settings: {field_of_view: 70}  # degrees across; or calibrate, and give `calibration: FILE`
    driver: {name: usb_cam, parameters: {video_device: /dev/video0}}
  radar:
    type: radar
    xyz: [0.1, 0, 1.0]
    receive_time: true  # for TI's driver before v1.3, whose stamps do not advance
    driver:
      name: ti_mmwave
      parameters:
        mmwavecli_cfg: 6843ISK_Standard.cfg
        command_port: /dev/ttyUSB0
        data_port: /dev/ttyUSB1
