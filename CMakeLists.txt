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
