cmake_minimum_required(VERSION 3.20)
project(dtcbf_ros)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(std_msgs REQUIRED)
include(cmake/ros_wheels.cmake)

file(GLOB messages RELATIVE ${PROJECT_SOURCE_DIR} CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES builtin_interfaces std_msgs)

# rosidl installs a Python package of this name already. Ours is laid over it.
configure_file(dtcbf_ros/__init__.py rosidl_generator_py/dtcbf_ros/__init__.py COPYONLY)
install(DIRECTORY dtcbf_ros/ DESTINATION ${PYTHON_INSTALL_DIR}/dtcbf_ros
  FILES_MATCHING PATTERN "*.py" PATTERN "py.typed" PATTERN "*.html" PATTERN "*.js"
  PATTERN "__pycache__" EXCLUDE PATTERN "msg" EXCLUDE)

# The tick's inner loops. Without this module, the same run in numpy.
option(DTCBF_KERNEL "Compile the kernel" ON)
find_package(Python3 COMPONENTS Interpreter Development.Module NumPy)
if(DTCBF_KERNEL AND Python3_FOUND AND CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  Python3_add_library(_kernel MODULE WITH_SOABI dtcbf_ros/kernel/kernel.cpp)
  target_link_libraries(_kernel PRIVATE Python3::NumPy)
  target_compile_features(_kernel PRIVATE cxx_std_17)
  target_compile_options(_kernel PRIVATE -O3 -fopenmp-simd -fno-math-errno)
  install(TARGETS _kernel DESTINATION ${PYTHON_INSTALL_DIR}/dtcbf_ros)
endif()

foreach(entry controller_node simulator_node lane_adapter_node dtcbf)
  configure_file(cmake/executable.py.in executables/${entry} @ONLY)
  install(PROGRAMS ${PROJECT_BINARY_DIR}/executables/${entry} DESTINATION lib/${PROJECT_NAME})
endforeach()
install(PROGRAMS ${PROJECT_BINARY_DIR}/executables/dtcbf DESTINATION bin)
install(DIRECTORY launch config DESTINATION share/${PROJECT_NAME} PATTERN "__pycache__" EXCLUDE)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  # test/installed holds what needs no more than requirements.txt and pytest. `make test` runs all.
  ament_add_pytest_test(installed test/installed TIMEOUT 300 WORKING_DIRECTORY ${PROJECT_BINARY_DIR}
    APPEND_ENV PYTHONPATH=${CMAKE_INSTALL_PREFIX}/${PYTHON_INSTALL_DIR})
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
