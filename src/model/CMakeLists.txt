file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
secdtd_layer(
  model
  SOURCES ${sources}
  USES base
  PRIVATE Eigen3::Eigen PkgConfig::pcre2 PkgConfig::utf8proc "${DNNL_LIBRARY}" ${OpenMP_CXX_LIBRARIES})
target_include_directories(secdtd_model SYSTEM PRIVATE "${DNNL_INCLUDE_DIR}")
