cmake_minimum_required(VERSION 3.16)
project(ddkl_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(diagnostic_msgs REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  action/GoToPose.action
  msg/AgentRound.msg
  msg/KoopmanModel.msg
  msg/SealedRound.msg
  msg/Tensor.msg
  msg/ThrusterCommand.msg
  msg/Tracking.msg
  DEPENDENCIES diagnostic_msgs geometry_msgs std_msgs
)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(messages test)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
