<?xml version="1.0"?>
<package format="3">
  <name>ddkl_bench</name>
  <version>0.2.0</version>
  <description>ddkl's benchmarks and the paper's experiment. A boat does without them.</description>
  <maintainer email="maintainers@ddkl.example">ddkl maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>ddkl</exec_depend>
  <exec_depend>ddkl_agent</exec_depend>
  <exec_depend>ddkl_cli</exec_depend>
  <exec_depend>ddkl_msgs</exec_depend>
  <exec_depend>koopman_mpc</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-filelock</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-networkx</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pydantic</exec_depend>
  <exec_depend>python3-pytorch-pip</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-tqdm</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>usv_sim</exec_depend>

  <test_depend>python3-psutil</test_depend>
  <test_depend>python3-pytest</test_depend>
  <test_depend>python3-pytest-timeout</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
