file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
secdtd_layer(
  protocols
  SOURCES ${sources}
  USES base sim
  PRIVATE OpenSSL::Crypto OpenSSL::SSL PkgConfig::sodium)
