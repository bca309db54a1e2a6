<?xml version="1.0"?>
<package format="3">
  <name>ddkl_cli</name>
  <version>0.1.0</version>
  <description>The ddkl command, reports, the paper's experiment and benchmarks.</description>
  <maintainer email="maintainers@ddkl.example">ddkl maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>ddkl</exec_depend>
  <exec_depend>ddkl_agent</exec_depend>
  <exec_depend>koopman_mpc</exec_depend>
  <exec_depend>python3-jinja2</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-tqdm</exec_depend>
  <exec_depend>usv_sim</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
