function(secdtd_warnings target)
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wshadow -Wno-missing-field-initializers
                                           $<$<BOOL:${SECDTD_WARNINGS_AS_ERRORS}>:-Werror>)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
    # GCC 12 sees overlaps inside std::string that are not there (its bug 105329).
    target_compile_options(${target} PRIVATE -Wno-restrict)
  endif()
endfunction()

# Declares the library for src/<name>. Its include directory holds only a link to its own folder, so a layer can
# include "other/header.hpp" only if it lists that layer under USES.
function(secdtd_layer name)
  cmake_parse_arguments(PARSE_ARGV 1 layer "" "" "SOURCES;USES;PUBLIC;PRIVATE")
  set(include_root "${PROJECT_BINARY_DIR}/layers/${name}")
  file(MAKE_DIRECTORY "${include_root}")
  file(CREATE_LINK "${CMAKE_CURRENT_SOURCE_DIR}" "${include_root}/${name}" SYMBOLIC)
  list(TRANSFORM layer_USES PREPEND secdtd_)
  add_library(secdtd_${name} STATIC EXCLUDE_FROM_ALL ${layer_SOURCES})
  target_include_directories(secdtd_${name} PUBLIC "${include_root}")
  target_link_libraries(secdtd_${name} PUBLIC ${layer_USES} ${layer_PUBLIC} PRIVATE ${layer_PRIVATE})
  secdtd_warnings(secdtd_${name})
endfunction()
