file(GLOB command_sources CONFIGURE_DEPENDS secdtd/*.cpp)
list(FILTER command_sources EXCLUDE REGEX "/main.cpp$")
add_library(secdtd_commands STATIC ${command_sources})
target_include_directories(secdtd_commands PUBLIC secdtd)
target_link_libraries(secdtd_commands PUBLIC secdtd_accuracy secdtd_report secdtd_validation PRIVATE CLI11::CLI11)
secdtd_warnings(secdtd_commands)
# Parsing a command line needs no speed, and CLI11 is slow to optimise.
set_source_files_properties(secdtd/command_line.cpp PROPERTIES COMPILE_OPTIONS -O1)

add_executable(secdtd secdtd/main.cpp)
target_link_libraries(secdtd PRIVATE secdtd_commands)
set_target_properties(secdtd PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")
secdtd_warnings(secdtd)

if(CMAKE_BUILD_TYPE STREQUAL "Sanitize")
  # Optimising instrumented code is slow, and these take none of the tests' time.
  target_compile_options(secdtd_commands PRIVATE -O0)
  target_compile_options(secdtd_report PRIVATE -O0)
elseif(SECDTD_BUILD_TESTS)
  add_subdirectory(bench)
  add_subdirectory(fuzz)
  add_subdirectory(probe)
endif()
