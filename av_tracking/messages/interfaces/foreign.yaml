# Field lists of other packages' messages, for bags that do not carry their own and for machines
# without a ROS installation. Two projects publish a package named audio_common_msgs; what follows
# the @ tells them apart.
tf2_msgs:
  TFMessage: ["geometry_msgs/TransformStamped[] transforms"]
audio_common_msgs@ros-drivers:
  AudioData: ["uint8[] data"]
  AudioDataStamped: [std_msgs/Header header, audio_common_msgs/AudioData audio]
  AudioInfo: [uint8 channels, uint32 sample_rate, string sample_format, uint32 bitrate,
              string coding_format]
audio_common_msgs@mgonzs13:
  AudioData: ["float32[] float32_data", "int32[] int32_data", "int16[] int16_data",
              "int8[] int8_data", "uint8[] uint8_data"]
  AudioInfo: [int32 format, int32 channels, int32 rate, int32 chunk]
  Audio: [audio_common_msgs/AudioData audio_data, audio_common_msgs/AudioInfo info]
  AudioStamped: [std_msgs/Header header, audio_common_msgs/Audio audio]
audio_utils_msgs:
  AudioFrame: [std_msgs/Header header, string format, uint32 channel_count,
               uint32 sampling_frequency, uint32 frame_sample_count, "uint8[] data"]
naoqi_bridge_msgs:
  AudioBuffer: [std_msgs/Header header, uint16 frequency, uint8 CHANNEL_FRONT_LEFT=0,
                uint8 CHANNEL_FRONT_CENTER=1, uint8 CHANNEL_FRONT_RIGHT=2,
                uint8 CHANNEL_REAR_LEFT=3, uint8 CHANNEL_REAR_CENTER=4, uint8 CHANNEL_REAR_RIGHT=5,
                uint8 CHANNEL_SURROUND_LEFT=6, uint8 CHANNEL_SURROUND_RIGHT=7,
                uint8 CHANNEL_SUBWOOFER=8, uint8 CHANNEL_LFE=9, "uint8[] channel_map",
                "int16[] data"]
radar_msgs:
  RadarReturn: [float32 range, float32 azimuth, float32 elevation, float32 doppler_velocity,
                float32 amplitude]
  RadarScan: [std_msgs/Header header, "radar_msgs/RadarReturn[] returns"]
vision_msgs:
  Point2D: [float64 x, float64 y]
  Pose2D: [vision_msgs/Point2D position, float64 theta]
  BoundingBox2D: [vision_msgs/Pose2D center, float64 size_x, float64 size_y]
  ObjectHypothesis: [string class_id, float64 score]
  ObjectHypothesisWithPose: [vision_msgs/ObjectHypothesis hypothesis,
                             geometry_msgs/PoseWithCovariance pose]
  Detection2D: [std_msgs/Header header, "vision_msgs/ObjectHypothesisWithPose[] results",
                vision_msgs/BoundingBox2D bbox, string id]
  Detection2DArray: [std_msgs/Header header, "vision_msgs/Detection2D[] detections"]
hri_msgs:
  IdsList: [std_msgs/Header header, "string[] ids"]
  IdsMatch: [int8 UNSET=0, int8 PERSON=1, int8 FACE=2, int8 BODY=3, int8 VOICE=4, string id1,
             int8 id1_type, string id2, int8 id2_type, float32 confidence]
  LiveSpeech: [std_msgs/Header header, string incremental, string final, float64 confidence,
               string language]
