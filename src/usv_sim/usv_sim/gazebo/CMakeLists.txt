cmake_minimum_required(VERSION 3.16)
project(bridge CXX)

find_package(gz-sim8 REQUIRED)
add_executable(bridge bridge.cpp)
target_compile_features(bridge PRIVATE cxx_std_20)
target_link_libraries(bridge PRIVATE gz-sim8::core)
# conda-forge's Gazebo brings a newer libstdc++ than the compiler's, which is found at run time.
target_link_options(bridge PRIVATE LINKER:--allow-shlib-undefined)
