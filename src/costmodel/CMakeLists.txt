file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
secdtd_layer(
  costmodel
  SOURCES ${sources}
  USES inference sim trace)
