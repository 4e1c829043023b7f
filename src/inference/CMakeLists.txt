file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
secdtd_layer(
  inference
  SOURCES ${sources}
  USES model protocols)
