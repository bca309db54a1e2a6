<?xml version="1.0"?>
<package format="3">
  <name>ddkl_cli</name>
  <version>0.2.0</version>
  <description>The ddkl command, the doctor and reports.</description>
  <maintainer email="maintainers@ddkl.example">ddkl maintainers</maintainer>
  <license>Apache-2.0</license>

  <!-- Ubuntu's Python libraries are too old, so ./run installs those of requirements/. -->
  <exec_depend>ddkl</exec_depend>
  <exec_depend>ddkl_agent</exec_depend>
  <exec_depend>ddkl_msgs</exec_depend>
  <exec_depend>ddkl_ros</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>koopman_mpc</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>usv_sim</exec_depend>

  <test_depend>python3-pytest</test_depend>
  <test_depend>python3-pytest-timeout</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
