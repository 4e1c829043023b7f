find_package(doctest REQUIRED)

add_library(secdtd_test_support STATIC support/main.cpp support/scratch_folder.cpp)
target_include_directories(secdtd_test_support PUBLIC "${CMAKE_CURRENT_SOURCE_DIR}")
target_link_libraries(secdtd_test_support PUBLIC doctest::doctest secdtd_base)
target_compile_definitions(secdtd_test_support PUBLIC DOCTEST_CONFIG_SUPER_FAST_ASSERTS
                                                      SECDTD_FIXTURES="${CMAKE_CURRENT_SOURCE_DIR}/fixtures")
secdtd_warnings(secdtd_test_support)

# One program for each folder, made of all its sources.
function(secdtd_tests folder)
  file(GLOB sources CONFIGURE_DEPENDS "${folder}/*.cpp")
  add_executable(${folder}_tests ${sources})
  target_link_libraries(${folder}_tests PRIVATE secdtd_test_support ${ARGN})
  # Optimising assertions costs more time than it saves.
  target_compile_options(${folder}_tests PRIVATE -O0)
  secdtd_warnings(${folder}_tests)
  add_test(NAME ${folder} COMMAND ${folder}_tests)
endfunction()

secdtd_tests(base secdtd_base)
secdtd_tests(model secdtd_model)
secdtd_tests(sim secdtd_sim)
secdtd_tests(protocols secdtd_protocols)
