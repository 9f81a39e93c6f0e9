<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS 3.2 can crash in its type lookup service while several processes discover each other.
     ROS matches topics without that service. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <participant profile_name="no_type_lookup" is_default_profile="true">
    <rtps>
      <propertiesPolicy>
        <properties>
          <property>
            <name>fastdds.type_propagation</name>
            <value>registration_only</value>
          </property>
        </properties>
      </propertiesPolicy>
    </rtps>
  </participant>
</profiles>
