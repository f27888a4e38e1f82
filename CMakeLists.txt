# Run by colcon, and by setup.py for a wheel.
cmake_minimum_required(VERSION 3.21)
project(lmpc_racing_ros)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
set(message_dependencies builtin_interfaces geometry_msgs std_msgs)
foreach(dependency IN LISTS message_dependencies)
  find_package(${dependency} REQUIRED)
endforeach()

# A wheel serves Python alone, and the C++ bindings would take half of its build.
if(BUILD_FOR_WHEEL)
  list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")
endif()

file(GLOB interfaces RELATIVE ${PROJECT_SOURCE_DIR} CONFIGURE_DEPENDS msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES ${message_dependencies})

# These targets export include folders that nothing needs and CMake may reject: in the ROS wheels
# those of the machine that built them, and in ours those of a .venv within the source tree.
get_directory_property(imported_targets IMPORTED_TARGETS)
get_directory_property(own_targets BUILDSYSTEM_TARGETS)
set(targets ${imported_targets} ${own_targets})
list(FILTER targets INCLUDE REGEX "__rosidl_generator_py$")
foreach(target IN LISTS targets)
  set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
endforeach()

install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)

# In a wheel, setuptools packs the Python code and writes the command.
if(NOT BUILD_FOR_WHEEL)
  # rosidl has installed a Python package of this name already, so ours goes on top of it,
  # without what an editable install has generated in the source tree.
  install(
    DIRECTORY ${PROJECT_NAME}/
    DESTINATION ${PYTHON_INSTALL_DIR}/${PROJECT_NAME}
    PATTERN __pycache__ EXCLUDE
    PATTERN _acados EXCLUDE
    PATTERN msg EXCLUDE
    PATTERN srv EXCLUDE
    PATTERN *.so EXCLUDE
  )
  if(NOT Python3_EXECUTABLE)
    find_package(Python3 REQUIRED COMPONENTS Interpreter)
  endif()
  # With --symlink-install the installed programs are links to these, so they must be executable.
  set(executable
    FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE
    WORLD_READ WORLD_EXECUTE
  )
  set(programs ${PROJECT_BINARY_DIR}/programs)
  configure_file(resource/lmpc-racing.in ${programs}/lmpc-racing @ONLY ${executable})
  install(PROGRAMS ${programs}/lmpc-racing DESTINATION bin)
  install(PROGRAMS ${programs}/lmpc-racing DESTINATION lib/${PROJECT_NAME})
  set(nodes
    bag controller display estimator link mocap physics practice recorder replay track watchdog
  )
  foreach(node IN LISTS nodes)
    configure_file(resource/node.in ${programs}/${node} @ONLY ${executable})
    install(PROGRAMS ${programs}/${node} DESTINATION lib/${PROJECT_NAME})
  endforeach()

  if(BUILD_TESTING)
    find_package(ament_cmake_pytest REQUIRED)
    # In the build folder, so that the source tree does not hide the installed messages.
    ament_add_pytest_test(pytest test WORKING_DIRECTORY ${PROJECT_BINARY_DIR} TIMEOUT 3600)
  endif()
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
