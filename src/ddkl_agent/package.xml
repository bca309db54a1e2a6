<?xml version="1.0"?>
<package format="3">
  <name>ddkl_agent</name>
  <version>0.2.0</version>
  <description>The learning agent's node, its links to its neighbours, and the launch files.</description>
  <maintainer email="maintainers@ddkl.example">ddkl maintainers</maintainer>
  <license>Apache-2.0</license>

  <!-- Ubuntu's Python libraries are too old, so ./run installs those of requirements/. -->
  <!-- The launch files also start programs of ddkl_cli, which depends on this package. -->
  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>ddkl</exec_depend>
  <exec_depend>ddkl_msgs</exec_depend>
  <exec_depend>ddkl_ros</exec_depend>
  <exec_depend>koopman_mpc</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rviz2</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>usv_sim</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <test_depend>diagnostic_msgs</test_depend>
  <test_depend>python3-pytest</test_depend>
  <test_depend>python3-pytest-timeout</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
