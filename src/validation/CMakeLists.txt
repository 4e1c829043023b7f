file(GLOB sources CONFIGURE_DEPENDS *.cpp)
secdtd_layer(
  validation
  SOURCES ${sources}
  USES costmodel
  PRIVATE Eigen3::Eigen)
