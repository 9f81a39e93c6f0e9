cmake_minimum_required(VERSION 3.20)
project(av_tracking)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB messages RELATIVE ${PROJECT_SOURCE_DIR} CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages}
  DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)

# The generated messages already claim the Python package's name, so ament_python_install_package
# would collide with them. The code is laid into the same folder instead.
ament_get_python_install_dir(python_dir)
install(DIRECTORY av_tracking DESTINATION ${python_dir}
  PATTERN __pycache__ EXCLUDE PATTERN "*.pyc" EXCLUDE PATTERN interfaces/av_tracking EXCLUDE)
install(FILES ${messages} DESTINATION ${python_dir}/av_tracking/messages/interfaces/av_tracking)
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME})

function(add_script name destination import call)
  set(script ${PROJECT_BINARY_DIR}/scripts/${destination}/${name})
  file(GENERATE OUTPUT ${script}
    CONTENT "#!/usr/bin/env python3\nfrom av_tracking.${import}\n\nraise SystemExit(${call})\n"
    FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS ${script} DESTINATION ${destination})
endfunction()

foreach(node audio_capture audio_localizer beamformer echo_canceller person_detector player
    radar_adapter recorder tracker transcriber visualizer voice_identifier)
  add_script(${node} lib/${PROJECT_NAME} "nodes.core.startup import start" "start(\"${node}\")")
endforeach()
add_script(av-tracking lib/${PROJECT_NAME} "cli import main" "main()")
add_script(av-tracking bin "cli import main" "main()")

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  # The other suites compare with libraries that rosdep lacks; ./dev test runs them all.
  foreach(suite cli launch_files messages model nodes radar recordings tracking)
    ament_add_pytest_test(${suite} test/${suite} TIMEOUT 600 WORKING_DIRECTORY ${PROJECT_BINARY_DIR}
      APPEND_ENV PYTHONPATH=${PROJECT_SOURCE_DIR}/test)
  endforeach()
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
