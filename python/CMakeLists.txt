find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
# Asked every time, since pip's build environments come and go while this build tree stays.
execute_process(COMMAND "${Python_EXECUTABLE}" -m nanobind --cmake_dir OUTPUT_VARIABLE nanobind_folder
                OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
unset(nanobind_DIR CACHE)
find_package(nanobind CONFIG REQUIRED PATHS "${nanobind_folder}" NO_DEFAULT_PATH)

# The part that knows nothing of Python. It has a sweep's rows to handle, so it is optimised for speed and not for size.
add_library(secdtd_jobs STATIC binding/columns.cpp binding/job.cpp)
target_link_libraries(secdtd_jobs PUBLIC secdtd_commands)
secdtd_warnings(secdtd_jobs)
secdtd_optimised(secdtd_jobs)

# With this folder's build directory on PYTHONPATH, the package works without being installed.
set(package "${CMAKE_CURRENT_BINARY_DIR}/secdtd")
file(GLOB package_files CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}/secdtd" secdtd/*.py* secdtd/py.typed)
file(MAKE_DIRECTORY "${package}")
foreach(name IN LISTS package_files)
  file(CREATE_LINK "${CMAKE_CURRENT_SOURCE_DIR}/secdtd/${name}" "${package}/${name}" SYMBOLIC)
endforeach()
list(TRANSFORM package_files PREPEND secdtd/)

nanobind_add_module(_core NB_SUPPRESS_WARNINGS binding/module.cpp binding/objects.cpp)
target_link_libraries(_core PRIVATE secdtd_jobs)
target_link_options(_core PRIVATE LINKER:--exclude-libs,ALL)
set_target_properties(_core PROPERTIES LIBRARY_OUTPUT_DIRECTORY "${package}")
secdtd_warnings(_core)

# It runs in this build directory, from which Python imports the package.
add_custom_command(
  OUTPUT "${package}/_commands.pyi"
  COMMAND "${Python_EXECUTABLE}" -B -c "from secdtd._signatures import stub; print(stub(), end='')" > "${package}/_commands.pyi"
  DEPENDS _core ${package_files}
  VERBATIM)
add_custom_target(secdtd_python ALL DEPENDS "${package}/_commands.pyi")

if(SKBUILD)
  install(TARGETS _core LIBRARY DESTINATION secdtd COMPONENT python EXCLUDE_FROM_ALL)
  install(FILES "${package}/_commands.pyi" DESTINATION secdtd COMPONENT python EXCLUDE_FROM_ALL)
  install(TARGETS secdtd RUNTIME DESTINATION "${SKBUILD_SCRIPTS_DIR}" COMPONENT python EXCLUDE_FROM_ALL)
endif()
