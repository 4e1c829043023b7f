file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
secdtd_layer(
  protocols
  SOURCES ${sources}
  USES base sim
  PRIVATE ${OpenMP_CXX_LIBRARIES} OpenSSL::Crypto OpenSSL::SSL PkgConfig::sodium)
# The kernels pass vectors only among themselves, so how the ABI would pass them does not matter.
set_source_files_properties(he/portable_kernels.cpp he/avx2_kernels.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON
                                                                                   COMPILE_OPTIONS -Wno-psabi)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  set_property(SOURCE he/avx2_kernels.cpp APPEND PROPERTY COMPILE_OPTIONS -mavx2)
endif()
set_source_files_properties(engine/parallel.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON COMPILE_OPTIONS "${OpenMP_CXX_FLAGS}")
