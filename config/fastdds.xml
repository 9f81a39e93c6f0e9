<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS sends through 512 kB of shared memory, which one raw 640x480 image overflows. What is
     lost is sent again, up to seconds late. This adds a larger segment and changes nothing else. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>room_for_images</transport_id>
      <type>SHM</type>
      <segment_size>16777216</segment_size>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="av_tracking" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>room_for_images</transport_id>
      </userTransports>
    </rtps>
  </participant>
</profiles>
