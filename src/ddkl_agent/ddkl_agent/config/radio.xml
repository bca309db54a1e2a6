<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS settings for rounds in lock step over a radio that loses packets. An agent with
     a key uses them, unless FASTRTPS_DEFAULT_PROFILES_FILE names a profile of your own. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <participant profile_name="ddkl" is_default_profile="true">
    <rtps>
      <!-- Room for several neighbours' largest messages at once, as far as rmem_max allows. -->
      <listenSocketBufferSize>4194304</listenSocketBufferSize>
      <propertiesPolicy>
        <properties>
          <!-- One packet per datagram: a lost IP fragment would take all the others with it. -->
          <property>
            <name>fastdds.max_message_size</name>
            <value>1400</value>
          </property>
        </properties>
      </propertiesPolicy>
      <builtin>
        <discovery_config>
          <!-- Insist at the start only: later announcements go to each computer of the fleet. -->
          <initialAnnouncements>
            <count>12</count>
            <period><sec>0</sec><nanosec>250000000</nanosec></period>
          </initialAnnouncements>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>

  <data_writer profile_name="ddkl" is_default_profile="true">
    <!-- Once more, because under SROS2 ROS replaces the participant's properties. -->
    <propertiesPolicy>
      <properties>
        <property>
          <name>fastdds.max_message_size</name>
          <value>1400</value>
        </property>
      </properties>
    </propertiesPolicy>
    <!-- A heartbeat amid a message's fragments makes the reader ask for those still under way. -->
    <qos>
      <disable_heartbeat_piggyback>true</disable_heartbeat_piggyback>
    </qos>
    <!-- Only a heartbeat reveals a loss, and the default is one in 3 s. But each heartbeat within
         a round trip has the same loss repaired again, so too many of them flood a slow radio. -->
    <times>
      <heartbeatPeriod><sec>0</sec><nanosec>40000000</nanosec></heartbeatPeriod>
      <nackResponseDelay><sec>0</sec><nanosec>1000000</nanosec></nackResponseDelay>
    </times>
  </data_writer>
</profiles>
