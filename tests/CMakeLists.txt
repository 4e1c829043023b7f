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
  secdtd_unoptimised(${folder}_tests)
  secdtd_warnings(${folder}_tests)
  if(NOT folder STREQUAL "commands")
    add_test(NAME ${folder} COMMAND ${folder}_tests)
    return()
  endif()
  # These take longer than all others together, so each file is a test of its own and they share the cores.
  foreach(source IN LISTS sources)
    get_filename_component(name "${source}" NAME_WE)
    add_test(NAME ${folder}/${name} COMMAND ${folder}_tests --source-file=*/${name}.cpp)
    set_tests_properties(${folder}/${name} PROPERTIES COST 100 FAIL_REGULAR_EXPRESSION "test cases: +0 ")
  endforeach()
endfunction()

secdtd_tests(base secdtd_base)
secdtd_tests(model secdtd_model)
secdtd_tests(sim secdtd_sim)
secdtd_tests(protocols secdtd_protocols OpenSSL::Crypto)
secdtd_tests(inference secdtd_inference)
secdtd_tests(trace secdtd_trace)
secdtd_tests(harness secdtd_harness)
secdtd_tests(emulation secdtd_emulation)
secdtd_tests(costmodel secdtd_costmodel)
secdtd_tests(validation secdtd_validation)
secdtd_tests(report secdtd_report)
secdtd_tests(commands secdtd_commands)
secdtd_tests(api secdtd::secdtd)

# A program that does on the network what its arguments say, for tests and benchmarks that run two real programs.
add_executable(traffic_peer support/traffic_peer.cpp)
target_link_libraries(traffic_peer PRIVATE secdtd_harness)
secdtd_unoptimised(traffic_peer)
secdtd_warnings(traffic_peer)
add_dependencies(commands_tests traffic_peer)
target_compile_definitions(commands_tests PRIVATE SECDTD_TRAFFIC_PEER="$<TARGET_FILE:traffic_peer>")

# OpenSSL's portable AES and our portable kernels, as on a processor without the instructions.
add_test(NAME protocols_portable COMMAND protocols_tests --source-file=*/encryption_test.cpp,*/transfer_test.cpp)
set_tests_properties(protocols_portable PROPERTIES ENVIRONMENT "SECDTD_PORTABLE=1;OPENSSL_ia32cap=~0x200000200000000")

# Compiled here too, so that the example keeps up with the library.
add_executable(library_example "${PROJECT_SOURCE_DIR}/examples/library/example.cpp")
target_link_libraries(library_example PRIVATE secdtd::secdtd)
secdtd_tests(accuracy secdtd_commands)
