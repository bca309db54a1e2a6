<?xml version="1.0"?>
<package format="3">
  <name>ddkl</name>
  <version>0.2.0</version>
  <description>Logs, the deep Koopman model and its file, graphs, distributed learning and scoring, without ROS.</description>
  <maintainer email="maintainers@ddkl.example">ddkl maintainers</maintainer>
  <license>Apache-2.0</license>

  <!-- Ubuntu's Python libraries are too old, so ./run installs those of requirements/. -->
  <test_depend>python3-pytest</test_depend>
  <test_depend>python3-pytest-timeout</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
