<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS settings for rounds in lock step over a radio that loses packets. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <participant profile_name="ddkl" is_default_profile="true">
    <rtps>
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
          <leaseAnnouncement><sec>1</sec></leaseAnnouncement>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>

  <!-- Only a heartbeat reveals that a round's last packet was lost. The default is every 3 s. -->
  <data_writer profile_name="ddkl" is_default_profile="true">
    <times>
      <heartbeatPeriod><sec>0</sec><nanosec>10000000</nanosec></heartbeatPeriod>
      <nackResponseDelay><sec>0</sec><nanosec>1000000</nanosec></nackResponseDelay>
    </times>
  </data_writer>

  <data_reader profile_name="ddkl" is_default_profile="true">
    <times>
      <heartbeatResponseDelay><sec>0</sec><nanosec>1000000</nanosec></heartbeatResponseDelay>
    </times>
  </data_reader>
</profiles>
